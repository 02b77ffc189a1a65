"""What a QGIS expression does with each field: compares it by size, with a number, or with text.

QGIS itself falls back on comparing text, by which 'unknown' is more than 25 and '1,200' is less.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionNodeBinaryOperator,
    QgsExpressionNodeColumnRef,
    QgsExpressionNodeCondition,
    QgsExpressionNodeFunction,
    QgsExpressionNodeInOperator,
    QgsExpressionNodeUnaryOperator,
)
from qgis.PyQt.QtCore import QDate, QDateTime

from ...core.data.columns import find_field
from ...core.data.comparing import Use
from ...core.data.numbers import looks_numeric

_Operator = QgsExpressionNodeBinaryOperator.BinaryOperator
_LOGIC = (_Operator.boAnd, _Operator.boOr)
_EQUALITY = (_Operator.boEQ, _Operator.boNE, _Operator.boIs, _Operator.boIsNot)
_ORDER = (_Operator.boLT, _Operator.boLE, _Operator.boGT, _Operator.boGE)
_ARITHMETIC = (
    *(_Operator.boMinus, _Operator.boMul, _Operator.boDiv),
    *(_Operator.boIntDiv, _Operator.boMod, _Operator.boPow),
)
_OF_NUMBERS = ("abs", "ceil", "exp", "floor", "ln", "log", "log10", "round", "sqrt", "to_real")
_OF_DATES = ("year", "month", "day", "week", "day_of_week", "to_date")
_PASSING_ON = ("coalesce", "nullif", "min", "max", "to_int")


def uses_in(expression: QgsExpression, known: list[str]) -> dict[str, Use]:
    """By the table's own spelling of each field."""
    walk = _Walk(known)
    walk.condition(expression.rootNode())
    return walk.uses


def _function(node: Any) -> str:
    if not isinstance(node, QgsExpressionNodeFunction):
        return ""
    return QgsExpression.Functions()[node.fnIndex()].name().lower()


def _arguments(node: Any) -> list[Any]:
    return node.args().list() if node.args() else []


class _Walk:
    def __init__(self, known: list[str]) -> None:
        self._known = known
        self.uses: dict[str, Use] = defaultdict(Use)

    def _fields(self, node: Any) -> list[Use]:
        """Those whose cells the node gives as they are."""
        if isinstance(node, QgsExpressionNodeColumnRef):
            return [self.uses[find_field(self._known, node.name())]]
        if _function(node) in _PASSING_ON:
            return [use for argument in _arguments(node) for use in self._fields(argument)]
        if isinstance(node, QgsExpressionNodeBinaryOperator) and node.op() == _Operator.boPlus:
            return self._fields(node.opLeft()) + self._fields(node.opRight())
        return []

    def condition(self, node: Any) -> None:
        for use in self._fields(node):
            use.as_number = True
        self._visit(node)

    def _number(self, node: Any) -> None:
        for use in self._fields(node):
            use.as_number = use.ordered = True
        self._visit(node)

    def _compare(self, left: Any, right: Any, ordered: bool) -> None:
        for node, other in ((left, right), (right, left)):
            constant = None
            if not other.referencedColumns():
                constant = QgsExpression(other.dump()).evaluate(QgsExpressionContext())
            for use in self._fields(node):
                use.ordered |= ordered
                if isinstance(constant, (int, float)):
                    use.as_number = True
                    use.numbers.append(float(constant))
                elif isinstance(constant, str):
                    use.as_number |= ordered and looks_numeric(constant)
                    use.texts.add(constant)
                elif isinstance(constant, (QDate, QDateTime)):
                    use.as_date = True
            self._visit(node)

    def _visit(self, node: Any) -> None:
        if isinstance(node, QgsExpressionNodeBinaryOperator):
            self._binary(node.op(), node.opLeft(), node.opRight())
        elif isinstance(node, QgsExpressionNodeUnaryOperator):
            negates = node.op() == QgsExpressionNodeUnaryOperator.UnaryOperator.uoNot
            (self.condition if negates else self._number)(node.operand())
        elif isinstance(node, QgsExpressionNodeInOperator):
            for item in node.list().list():
                self._compare(node.node(), item, ordered=False)
        # BETWEEN came with QGIS 3.26, so its class cannot be imported.
        elif hasattr(node, "lowerBound"):
            for bound in (node.lowerBound(), node.higherBound()):
                self._compare(node.node(), bound, ordered=True)
        elif isinstance(node, QgsExpressionNodeCondition):
            for case in node.conditions():
                self.condition(case.whenExp())
                self._visit(case.thenExp())
            self._visit(node.elseExp())
        elif _function(node):
            self._call(_function(node), _arguments(node))

    def _binary(self, operator: Any, left: Any, right: Any) -> None:
        if operator in _EQUALITY or operator in _ORDER:
            self._compare(left, right, ordered=operator in _ORDER)
            return
        for side in (left, right):
            if operator in _LOGIC:
                self.condition(side)
            elif operator in _ARITHMETIC:
                self._number(side)
            else:
                self._visit(side)

    def _call(self, name: str, arguments: list[Any]) -> None:
        # With a second argument, to_date is told how the cells are written.
        if name in _OF_DATES and len(arguments) == 1:
            for use in self._fields(arguments[0]):
                use.as_date = True
        for argument in arguments:
            (self._number if name in _OF_NUMBERS else self._visit)(argument)
