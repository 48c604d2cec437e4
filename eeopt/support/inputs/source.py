"""The source of a user's function, as a syntax tree."""

import ast
import inspect
import types
from contextlib import suppress
from typing import Any

Definition = ast.FunctionDef | ast.Lambda


def _is_source_of(node: Definition, code: types.CodeType) -> bool:
    """It begins on the code's first line, and spans each instruction that has a width."""
    first = [*getattr(node, "decorator_list", ()), node][0]
    if (getattr(node, "name", "<lambda>"), first.lineno) != (code.co_name, code.co_firstlineno):
        return False
    spans: Any = (span for span in code.co_positions() if None not in span and span[2] != span[3])
    return isinstance(node, ast.FunctionDef) or all(
        (node.lineno, node.col_offset) <= (line, column)
        and (end_line, end_column) <= (node.end_lineno, node.end_col_offset)
        for line, end_line, column, end_column in spans
    )


def definition_of(code: types.CodeType) -> Definition | None:
    """None if the source is not kept. Of the lambdas around its code, it is the innermost."""
    with suppress(OSError, SyntaxError, ValueError, IndexError):
        nodes = ast.walk(ast.parse("".join(inspect.findsource(code)[0])))
        return [n for n in nodes if isinstance(n, Definition) and _is_source_of(n, code)][-1]
    return None


def expression_of(function: object) -> str:
    """What a function returns, if that is all that it does and it fits a line."""
    match inspect.isfunction(function) and definition_of(function.__code__):
        case (
            ast.Lambda(body=value)
            | ast.FunctionDef(
                body=[ast.Return(value)] | [ast.Expr(ast.Constant()), ast.Return(value)]
            )
        ) if value and len(text := ast.unparse(value)) <= 100:
            return text
    return ""
