"""When one of these methods takes the place of the usual ones."""

from pointstat.common.messages import Keyword, Message
from pointstat.inference.methods.base import Method, Start
from pointstat.inference.search.objective import Named, Settings
from pointstat.models.base.model import Model
from pointstat.models.levy.levy_cox import LevyCox
from pointstat.models.levy.log_levy import LogLevyCox
from pointstat.models.repulsive.sequential import SequentialInhibition


def structured_method(
    wanted: str | Named | None, model: Start, settings: Settings
) -> Method | None:
    """Return the method for a trend's `kind` or a stretched model, if there is one."""
    name = wanted if wanted is None or isinstance(wanted, str) else wanted.name
    if settings.kind is not None:
        from pointstat.inference.methods.structured.kinds import KIND_METHODS
        from pointstat.inference.methods.structured.log_kinds import LOG_KIND_METHODS

        family = model if isinstance(model, type) else type(model)
        _check_centres(model, family, settings.kind)
        methods = LOG_KIND_METHODS if issubclass(family, LogLevyCox) else KIND_METHODS
        if (name or "palm") not in methods:
            raise ValueError(
                Message(
                    Keyword("kind", settings.kind),
                    f" cannot be fitted by {name!r}. Use ",
                    Keyword("method", "palm"),
                    " or ",
                    Keyword("method", "composite"),
                    ".",
                )
            )
        return methods[name or "palm"]
    is_stretched = isinstance(model, Model) and not model._is_isotropic
    if wanted == "directional" or (wanted is None and is_stretched):
        from pointstat.inference.methods.structured.directional import DirectionalMethod

        return DirectionalMethod()
    return None


def _check_centres(model: Start, family: type, kind: str) -> None:
    """Refuse a model without clusters before its method, which no other would mend."""
    if isinstance(model, Model):
        has_centres, is_packing = model._has_centres, model._is_packing
    else:
        has_centres = issubclass(family, LevyCox | LogLevyCox)
        is_packing = issubclass(family, SequentialInhibition)
    if has_centres:
        return
    if is_packing and kind == "scaling":
        advice = Message(
            " fits a packing by simulation. Pass an instance to start from, with ",
            Keyword("method", "simulation"),
        )
    else:
        advice = Message(
            " needs a stationary cluster model or LevyCox, or a LogLevyCox with "
            f"finitely many jumps and no other part, not this {family.__name__}. Use ",
            Keyword("kind", "thinning"),
        )
    raise ValueError(Message(Keyword("kind", kind), advice, "."))
