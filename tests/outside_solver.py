"""Somebody else's solver for the route `pyomo:NAME`, which needs nothing to be installed."""

import sys

from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

from tests import ampl_program


class AsProgram(IPOPT):
    """Pyomo's own interface to the Ipopt program, with `ampl_program` in that one's place."""

    def _default_executable(self):
        return sys.executable

    def create_command_line(self, executable, problem_files):
        command = super().create_command_line(executable, problem_files)
        command.cmd[1:1] = ["-P", ampl_program.__file__]
        return command


class InProcess(AsProgram):
    """The same files go to and fro, without the cost of starting Python at each node."""

    def _execute_command(self, command):
        ampl_program.solve(*command.cmd[3:])
        self._last_solve_time = 0.0
        return 0, ""
