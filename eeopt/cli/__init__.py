"""The command line. Each command imports what it needs when it runs, to start quickly."""

import atexit
import gc
import sys

import click

import eeopt
from eeopt.cli import catalogue, prove, recheck, reproduce, solve, study, sweep, verify
from eeopt.cli.streams import watched_errors, watched_output
from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import spell_out_what_cannot_be_printed
from eeopt.support.inputs.signals import take_kills_as_ctrl_c
from eeopt.support.inputs.user_code import user_namespaces


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        """In the order of their use, and not of the alphabet."""
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
        except KeyboardInterrupt:  # click would exit with 1, which here means a failed check
            sys.exit(130)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True}
)
@click.version_option(eeopt.__version__, message="eeopt %(version)s")
def app() -> None:
    """Find and verify the most energy-efficient configuration of a base station.

    eeopt solves the paper's problems and your own Pyomo models. Start with 'eeopt solve', which
    takes the paper's Table I. 'eeopt COMMAND --help' explains each command.

    Exit status: 0 done; 1 a failed check, a failed write or no valid answer; 2 bad input; 3 the
    problem is infeasible; 4 a formula was neither proven nor refuted.
    """


for command in (
    solve.solve,
    prove.prove,
    verify.verify,
    recheck.recheck,
    sweep.sweep,
    study.study,
    reproduce.reproduce,
    solve.export,
    catalogue.presets,
    catalogue.solvers,
):
    app.command()(command)


def _prepare_exit() -> None:
    """Close the files that the user's code left open, or else skip the last garbage collection.

    The collector may close a file before it flushes its buffer, so the user's globals are dropped
    first. It also takes Pyomo's objects apart one by one, which takes as long as a solve.
    """
    for namespace in user_namespaces.values():
        namespace.clear()
    if not user_namespaces:
        gc.freeze()


def main(arguments: list[str] | None = None) -> None:
    """Run the command line and exit."""
    take_kills_as_ctrl_c()
    gc.set_threshold(50_000)  # modules and models are many small objects, and rarely garbage
    atexit.register(_prepare_exit)
    spell_out_what_cannot_be_printed()
    with watched_errors():
        try:
            with watched_output():
                app(arguments, prog_name="eeopt")
        except InputError as error:
            print(f"error: {' '.join(str(error).splitlines())}", file=sys.stderr)
            sys.exit(2)
        except OSError as error:
            place = f" ({error.filename})" if error.filename else ""
            print(f"error: {error.strerror or error}{place}", file=sys.stderr)
            sys.exit(1)
