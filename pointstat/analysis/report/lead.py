"""The few sentences that open an analysis, joined from its findings' briefs."""

from collections.abc import Sequence

from pointstat.analysis.report.findings import Finding


def lead_sentences(findings: Sequence[Finding]) -> list[str]:
    """Say how the points lie, the model, whether it fits, and any marks and times."""
    briefs = {finding.key: finding.brief for finding in findings}

    def joined(link: str, *keys: str) -> str:
        return link.join(filter(None, map(briefs.get, keys)))

    layout = joined(", and beyond that ", "uneven", "randomness")
    caveat = f"; {doubt}" if (doubt := briefs.get("alternative")) else ""
    clauses = [
        f"{briefs['pattern']} {layout}{caveat}",
        briefs["model"],
        briefs["fit"],
        joined("; ", "marks", "space_time"),
    ]
    return [f"{clause[0].upper()}{clause[1:]}." for clause in clauses if clause]
