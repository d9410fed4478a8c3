"""The parser and the scope as a job has them: with shapes."""

import functools

from parqmc.formula import parser, scope
from parqmc.geometry.functions import FUNCTIONS

parse_formula = functools.partial(parser.parse_formula, functions=FUNCTIONS)
Scope = functools.partial(scope.Scope, functions=FUNCTIONS)
