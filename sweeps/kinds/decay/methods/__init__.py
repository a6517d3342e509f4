"""The methods of `decay`, one to a file. A new one is named here.

Start with `base`, which says what a method provides. `exponential` adds what the methods that fit
exponentials share, and `multistep` is a short example of one.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tausweep.sweeps.kinds.decay.methods.base import Method

METHODS = {
    "unbiased": "unbiased:Unbiased",
    "murray": "murray:Murray",
    "direct": "direct:Direct",
    "multistep": "multistep:Multistep",
    "autocorrelogram": "autocorrelogram:Autocorrelogram",
    "sttc": "sttc:Sttc",
    "mixture": "mixture:Mixture",
    "knee": "knee:Knee",
    "acw": "acw:Acw",
}
"""Each method's class, as "module:class" within this package."""


def method_class(name: str) -> "type[Method[Any]]":
    """Return the class of the method that a spec calls `name`."""
    return resolve_name(f"{__name__}.{METHODS[name]}")
