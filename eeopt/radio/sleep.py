"""Sleep modes."""

from dataclasses import dataclass

from eeopt.radio.quantities import Quantity, quantity, read_quantities
from eeopt.support import units
from eeopt.support.errors import InputError


@dataclass(frozen=True)
class SleepMode:
    """A state that draws `fixed_share`·μ + `chain_share`·D0·M while the station does not send.

    Leaving it takes `wake_time`, and each service interval pays `transition_energy` once.
    """

    name: str
    fixed_share: Quantity = quantity(units.SHARE, zero_allowed=True)
    chain_share: Quantity = quantity(units.SHARE, zero_allowed=True)
    wake_time: Quantity = quantity(units.TIME, 0.0, zero_allowed=True)
    transition_energy: Quantity = quantity(units.ENERGY, 0.0, zero_allowed=True)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or min(self.name) < " ":
            raise InputError(f"name = {self.name!r}: give each sleep mode a name, such as 'light'")
        try:
            read_quantities(self)
        except InputError as error:
            raise InputError(f"sleep mode {self.name!r}: {error}") from None


PAPER_MODES = (
    SleepMode("absolute", 0, 0, "50 ms"),
    SleepMode("deep", 1, 0, "6 ms"),
    SleepMode("idle", 1, 1),
)
