"""When one of these methods takes the place of the usual ones."""

from pointstat.common.messages import Keyword, Message
from pointstat.inference.methods.base import Method, Start
from pointstat.inference.search.objective import Named, Settings
from pointstat.models.base.model import Model
from pointstat.models.levy.log_levy import LogLevyCox


def structured_method(
    wanted: str | Named | None, model: Start, settings: Settings
) -> Method | None:
    """Return the method for a trend's `kind` or a stretched model, if there is one."""
    name = wanted if wanted is None or isinstance(wanted, str) else wanted.name
    if settings.kind is not None:
        from pointstat.inference.methods.structured.kinds import KIND_METHODS
        from pointstat.inference.methods.structured.log_kinds import LOG_KIND_METHODS

        family = model if isinstance(model, type) else type(model)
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
