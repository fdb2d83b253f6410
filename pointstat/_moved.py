"""Where the modules of earlier releases are now, so that their pickles still open.

A pickle names each class by its module. An import of an old module gets a stand-in
that looks names up in the new one. Where a package has taken the old module's name,
the package does that itself, through `forwarded`.
"""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

MOVED = {
    "fields.ambit": "fields.ambits.sets",
    "fields.ambit_grid": "fields.ambits.grid",
    "fields.ambit_kernel": "fields.ambits.kernel",
    "fields.ball_mass": "fields.kernels.ball_mass",
    "fields.bases": "fields.bases.standard",
    "fields.basis": "fields.bases.base",
    "fields.basis_algebra": "fields.bases.algebra",
    "fields.convolution": "fields.kernels.convolution",
    "fields.covariance": "fields.covariances.base",
    "fields.covariance_roots": "fields.covariances.convolution_roots",
    "fields.covariances": "fields.covariances.standard",
    "fields.exponential_field": "fields.log_levy.field",
    "fields.gamma_bases": "fields.bases.generalised_gamma",
    "fields.gaussian_factors": "fields.covariances.gaussian_factors",
    "fields.gaussian_field": "fields.covariances.gaussian_field",
    "fields.jump_density": "fields.bases.jump_density",
    "fields.jump_laws": "fields.bases.jump_distributions",
    "fields.jump_measure": "fields.bases.jump_measure",
    "fields.kernel": "fields.kernels.base",
    "fields.kernel_sums": "fields.kernels.sums",
    "fields.kernels": "fields.kernels.standard",
    "fields.log_jumps": "fields.log_levy.jumps",
    "fields.log_moments": "fields.log_levy.moments",
    "fields.log_sites": "fields.log_levy.sites",
    "fields.mixture_kernels": "fields.kernels.normal_mixtures",
    "fields.overlaps": "fields.kernels.overlap_integrals",
    "fields.parameters": "common.parameters",
    "fields.pixel_error": "fields.realisations.resolution",
    "fields.pixel_integrals": "geometry.grids.window_grid",
    "fields.product_field": "fields.realisations.product",
    "fields.radial": "numerics.radial",
    "fields.radial_law": "fields.kernels.step_length",
    "fields.realised": "fields.realisations.base",
    "fields.shot_noise": "fields.realisations.shot_noise",
    "fields.signed_sums": "fields.kernels.signed_sums",
    "fields.tempered_stable": "numerics.tempered_stable",
    "fields.waiting": "models.space_time.hawkes.delays",
    "fields.window_mass": "fields.kernels.window_mass",
    "geometry.ball": "geometry.windows.ball",
    "geometry.box": "geometry.windows.box",
    "geometry.box_edges": "geometry.windows.box_edges",
    "geometry.fourier": "geometry.integrals.fourier",
    "geometry.functions": "geometry.grids.location_functions",
    "geometry.guess": "geometry.windows.guess",
    "geometry.locations": "geometry.windows.sample_locations",
    "geometry.overlay": "geometry.windows.overlay",
    "geometry.polygon": "geometry.windows.polygon",
    "geometry.polygon_edges": "geometry.windows.polygon_edges",
    "geometry.polygon_overlap": "geometry.windows.polygon_overlap",
    "geometry.polygon_triples": "geometry.integrals.polygon_triples",
    "geometry.quadrats": "geometry.grids.quadrats",
    "geometry.raster": "geometry.grids.raster",
    "geometry.spheres": "numerics.spheres",
    "geometry.triple_overlap": "geometry.integrals.triple_overlap",
    "geometry.window": "geometry.windows.window",
    "inference.bootstrap": "inference.fitting.bootstrap",
    "inference.centre_moves": "inference.posterior.centre_moves",
    "inference.centre_tables": "inference.posterior.centre_tables",
    "inference.chains": "inference.posterior.chains",
    "inference.classical": "inference.significance.classical",
    "inference.comparison": "inference.fitting.comparison",
    "inference.contrast": "inference.methods.contrast",
    "inference.curves": "inference.envelopes.curves",
    "inference.design": "inference.trend.design",
    "inference.diagnostics": "inference.search.diagnostics",
    "inference.envelope": "inference.envelopes.envelope",
    "inference.envelope_result": "inference.envelopes.result",
    "inference.estimation": "inference.search.estimation",
    "inference.event_objective": "inference.methods.space_time.base",
    "inference.excess_pairs": "inference.methods.clustering_test",
    "inference.expected": "inference.envelopes.expected",
    "inference.fit_maps": "inference.trend.maps",
    "inference.fit_result": "inference.fitting.result",
    "inference.fit_table": "inference.fitting.table",
    "inference.fitting": "inference.fitting.fit_model",
    "inference.formulas": "inference.trend.formulas",
    "inference.groups": "inference.significance.groups",
    "inference.interaction": "inference.significance.interaction",
    "inference.jumps": "inference.significance.jumps",
    "inference.langevin": "inference.posterior.langevin",
    "inference.nulls": "inference.envelopes.nulls",
    "inference.objective": "inference.search.objective",
    "inference.optimiser": "inference.search.optimiser",
    "inference.pair_likelihoods": "inference.methods.pair_likelihoods",
    "inference.pair_tables": "inference.methods.pair_tables",
    "inference.posterior": "inference.posterior.given_points",
    "inference.posterior_pixels": "inference.posterior.pixels",
    "inference.posterior_result": "inference.posterior.result",
    "inference.procedure": "inference.fitting.procedure",
    "inference.ranking": "inference.envelopes.ranking",
    "inference.replicates": "common.replicates",
    "inference.sandwich": "inference.trend.sandwich",
    "inference.search_space": "inference.search.space",
    "inference.shot_noise_chain": "inference.posterior.shot_noise_chain",
    "inference.space_time_objectives": "inference.methods.space_time.likelihood",
    "inference.spatial_objective": "inference.methods.spatial",
    "inference.stacked": "inference.envelopes.stacked",
    "inference.starts": "inference.search.starts",
    "inference.trend": "inference.trend.regression",
    "inference.trend_models": "inference.trend.apply",
    "inference.two_stage": "inference.envelopes.two_stage",
    "inference.varying_models": "inference.trend.varying_models",
    "inference.whittle": "inference.methods.whittle",
    "inference.window_grid": "geometry.grids.window_grid",
    "io.assembly": "io.formats.assembly",
    "io.blame": "io.parsing.errors",
    "io.codec": "io.storage.codec",
    "io.columns": "io.parsing.columns",
    "io.crs": "io.parsing.crs",
    "io.doubts": "io.formats.plausibility",
    "io.features": "io.parsing.features",
    "io.geojson": "io.formats.geojson",
    "io.layout": "io.parsing.layout",
    "io.mark_codec": "io.storage.mark_codec",
    "io.numbers": "io.parsing.numbers",
    "io.objects": "io.formats.objects",
    "io.outlines": "io.formats.outlines",
    "io.points": "io.formats.points",
    "io.rasters": "io.formats.rasters",
    "io.tables": "io.parsing.tables",
    "io.text": "io.parsing.text",
    "io.versions": "io.storage.versions",
    "io.windows": "io.formats.windows",
    "models.ambit_cox": "models.space_time.ambit.cox",
    "models.ambit_model": "models.space_time.ambit.model",
    "models.background": "models.space_time.background",
    "models.boolean_holes": "models.operations.boolean_holes",
    "models.bounded": "fields.realisations.bounded",
    "models.cascades": "models.space_time.hawkes.sampling",
    "models.chi_square": "models.gaussian.chi_square",
    "models.cluster_sampling": "models.levy.cluster_sampling",
    "models.clusters": "models.levy.clusters",
    "models.counts": "models.base.counts",
    "models.cox": "models.base.cox",
    "models.derived": "models.operations.derived",
    "models.derived_fields": "fields.realisations.derived",
    "models.displacement": "models.operations.displacement",
    "models.gaussian_cox": "models.gaussian.base",
    "models.hawkes": "models.hawkes.model",
    "models.hawkes_sampling": "models.hawkes.sampling",
    "models.hawkes_theory": "models.hawkes.theory",
    "models.inhomogeneous": "models.inhomogeneous.model",
    "models.levy_cox": "models.levy.levy_cox",
    "models.levy_moments": "models.levy.moments",
    "models.levy_voids": "models.levy.voids",
    "models.log_ambit_cox": "models.space_time.ambit.log_cox",
    "models.log_gaussian": "models.gaussian.log_gaussian",
    "models.log_levy": "models.levy.log_levy",
    "models.log_levy_sampling": "models.levy.log_levy_sampling",
    "models.matching": "models.base.intensity_matching",
    "models.mercer": "models.gaussian.mercer",
    "models.model": "models.base.model",
    "models.permanental": "models.gaussian.permanental",
    "models.permanents": "numerics.permanents",
    "models.product": "models.operations.product",
    "models.random_factor": "models.base.random_factor",
    "models.smoothed_field": "models.operations.smoothed_field",
    "models.space_nodes": "numerics.lattice_rule",
    "models.space_time_hawkes": "models.space_time.hawkes.model",
    "models.space_time_model": "models.space_time.base",
    "models.split_excess": "models.operations.split_excess",
    "models.squared_gaussian": "models.gaussian.squared_gaussian",
    "models.superposition": "models.operations.superposition",
    "models.thinning": "models.operations.thinning",
    "models.third_order": "models.base.third_order",
    "models.triggering": "models.space_time.hawkes.likelihood",
    "models.varying_clusters": "models.inhomogeneous.clusters",
    "models.varying_field": "models.inhomogeneous.field",
    "summaries.bandwidth": "summaries.intensity.bandwidth",
    "summaries.block_bootstrap": "summaries.replicates.block_bootstrap",
    "summaries.block_sums": "summaries.replicates.block_sums",
    "summaries.censoring": "summaries.spacing.censoring",
    "summaries.correlation_table": "summaries.triples.correlation_table",
    "summaries.edge_corrections": "summaries.pairs.edge_corrections",
    "summaries.empty_products": "summaries.spacing.inhomogeneous",
    "summaries.features": "summaries.replicates.features",
    "summaries.intensity": "summaries.intensity.kernel",
    "summaries.intensity_estimator": "summaries.intensity.estimator",
    "summaries.mark_correlation": "summaries.pairs.mark_correlation",
    "summaries.pair_sums": "summaries.pairs.sums",
    "summaries.point_intensities": "summaries.intensity.at_points",
    "summaries.pooling": "summaries.replicates.pooling",
    "summaries.reestimation": "summaries.intensity.reestimation",
    "summaries.replicated": "summaries.replicates.alignment",
    "summaries.second_order": "summaries.pairs.second_order",
    "summaries.sectors": "summaries.pairs.sectors",
    "summaries.smoothing": "summaries.intensity.smoothing",
    "summaries.space_time": "summaries.pairs.space_time",
    "summaries.space_time_intensity": "summaries.intensity.space_time",
    "summaries.space_time_sums": "summaries.pairs.space_time_sums",
    "summaries.spacing": "summaries.spacing.functions",
    "summaries.spacing_estimator": "summaries.spacing.estimator",
    "summaries.spectrum": "summaries.spectra.spectrum",
    "summaries.spline_grid": "summaries.intensity.spline_grid",
    "summaries.summary": "summaries.base.summary",
    "summaries.surface": "summaries.base.space_time_summary",
    "summaries.tapered_sums": "summaries.spectra.tapered_sums",
    "summaries.tapers": "summaries.spectra.tapers",
    "summaries.theory": "summaries.base.as_theory",
    "summaries.third_order": "summaries.triples.z_function",
    "summaries.triple_sums": "summaries.triples.sums",
    "summaries.type_pair_sums": "summaries.pairs.type_pair_sums",
    "summaries.type_pairs": "summaries.pairs.type_pairs",
    "summaries.weighting": "summaries.pairs.weighting",
}
# Names that did not go with their module, or that changed.
RENAMED = {
    "inference.classical.clark_evans_test": (
        "inference.significance.clark_evans.clark_evans_test"
    ),
    "inference.classical.quadrat_test": (
        "inference.significance.quadrat_test.quadrat_test"
    ),
    "models.space_time_model.Cumulative": "models.space_time.cumulative.Cumulative",
    "models.model.Guess": "models.base.process.Guess",
    "models.derived.Altered": "models.operations.derived.ModelWrapper",
    "models.thinning.Reweighted": "models.operations.thinning.IntensityScaled",
    "summaries.reestimation.Precedent": (
        "summaries.intensity.reestimation.IntensityRecord"
    ),
}


def forwarded(module: str) -> Callable[[str], object]:
    """Return a ``__getattr__`` that finds what the old `module` held."""
    old = module.removeprefix("pointstat.")

    def look_up(name: str) -> object:
        # "from package import module" asks for the attribute before it imports.
        path = vars(sys.modules[module]).get("__path__", [])
        if name.startswith("__") or PathFinder.find_spec(name, path):
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        place = RENAMED.get(f"{old}.{name}", f"{MOVED[old]}.{name}")
        home, _, attribute = place.rpartition(".")
        return getattr(import_module(f"pointstat.{home}"), attribute)

    return look_up


class StandIns:
    """The last finder of ``sys.meta_path``, and the loader of what it finds."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Claim the old modules, which no other finder has found."""
        package, _, old = name.partition(".")
        if package != "pointstat" or old not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Make the module forward every name."""
        vars(module)["__getattr__"] = forwarded(module.__name__)
