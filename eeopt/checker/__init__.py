"""The certificate checker. It imports nothing else of eeopt, and needs only python-flint and NumPy.

Copy this folder anywhere, and run: python checker FILE.json [--model]

A certificate holds a model, a point with its value, a bound, and a tree. `verdict` checks its two
claims, in the arithmetic of `intervals` and `operations`.

A feasible point has that value: `values`, `rounding` and `points`.

No feasible point beats the bound: `atoms`, `boxes`, `facts`, `forms` and `tree`. Suppose that
one does. The tree splits the variables' box into leaves, so the point lies in one of them. Each
leaf adds up some facts, which are inequalities that hold at the point, to an inequality that fails
all over the leaf, as its terms, `forms` or `batches` show.

A certificate of a formula holds a model with parameters, their ranges, and a formula for the best
point. It proves a limit on the formula's loss over the whole range: `formulas`.

This program only replays what the file says. docs/certificate-format.md specifies each step, and
docs/formula-format.md each entry for a formula.
"""

from .atoms import (
    Atoms,
    Monomial,
    Polynomial,
    alone,
    atoms_in,
    combination,
    is_one_atom,
    monomial_product,
    polynomial_product,
    term,
)
from .boxes import Box
from .facts import (
    WAVES,
    Curve,
    angle_of,
    bends,
    definition,
    function_curve,
    is_semidefinite,
    logarithm_curve,
    multiplied_out,
    power_curve,
    quadratic_form,
    range_of_x,
    shift_between,
)
from .forms import Expansion
from .gaps import Gap, gap_size, relative_gap
from .intervals import (
    ANYTHING,
    INF,
    NAN,
    TREE_BITS,
    ZERO,
    Exponent,
    Interval,
    Number,
    absolute,
    added,
    around,
    as_float,
    exact,
    is_defined,
    is_zero,
    magnitude,
    precision,
)
from .names import escaped, quoted
from .operations import OPERATIONS, SHAPES, Shape, operate
from .points import PointTest, Shown, Witness
from .reading import (
    MAX_WORK,
    as_model,
    as_variable,
    loaded,
    read_model,
    require_within_limits,
    size_of,
)
from .refusals import (
    Empty,
    Json,
    Outdated,
    Refused,
    read_number,
    refusing_damage,
    require,
)
from .rounding import (
    ROUNDING,
    SHARPNESS,
    as_meant,
    constant_of_objective,
    constant_terms,
    constant_values,
    radius_of,
    value_as_meant,
    with_rounding,
)
from .tree import CURVES, STEPS, read_fact, refute, total_of
from .values import (
    CLOSED_ENDS,
    NO_ROOM,
    Constraint,
    Derivatives,
    Model,
    Node,
    Room,
    Variable,
    evaluate,
    reachable_from,
)
from .verdict import FORMAT, Proven, verified, worded
