"""Parsing the statements of OpenQASM 3 into the syntax tree of the package ``openqasm3``.

That package's own parser takes milliseconds for a gate, so only the tests use it, as a reference.
"""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator
from typing import Any

from openqasm3 import ast

from qafe2_backends.importing.qasm.expression_syntax import TYPES, ExpressionParser

_MODIFIERS = ("inv", "pow", "ctrl", "negctrl")
_ONLY_GLOBAL = {"include", "qubit", "qreg", "gate", "def", "extern", "input", "output", "array"}
_JUMPS = {"break": ast.BreakStatement, "continue": ast.ContinueStatement, "end": ast.EndStatement}
_ASSIGNMENTS = ast.AssignmentOperator.__members__
_NOT_IN_GATES = (
    ast.QuantumMeasurementStatement, ast.QuantumReset, ast.ClassicalDeclaration,
    ast.ClassicalAssignment, ast.EndStatement,
)  # fmt: skip


class Parser(ExpressionParser):
    """Parses a program. ``version`` 2 is Quantinuum's dialect, which has classical statements.

    Attributes:
        statements: The program's statements.
        physical: The physical qubits that something other than a barrier or a delay acts on.
    """

    def __init__(self, code: str, version: int = 3) -> None:
        super().__init__(code, version)
        self.physical: set[str] = set()
        self.statements: list[Any] = []
        self._inside: list[str] = []  # the keywords of the enclosing statements
        self._line, self._counted = 1, 0
        # Long programs repeat a few operands and angles, so each text is parsed once.
        self._operands: dict[str, Any] = {}
        self._angles: dict[str, list[Any]] = {}
        if self.accept("OPENQASM"):
            if not re.fullmatch(r"[23](\.[01])?", self.token):
                self.unexpected("the version 2.0, 3.0 or 3.1")
            self.take()
            self.expect(";")
        while self.token:
            self.statements.append(self._statement())

    def block(self, keyword: str = "{") -> list[Any]:
        self.expect("{")
        self._inside.append(keyword)
        statements = []
        while not self.accept("}"):
            statements.append(self._statement())
        self._inside.pop()
        return statements

    def _body(self, keyword: str) -> list[Any]:
        if self.token == "{":
            return self.block(keyword)
        self._inside.append(keyword)
        statement = self._statement()
        self._inside.pop()
        return [statement]

    def _statement(self) -> Any:
        annotations = []
        while self.token == "@":
            keyword, *command = self._rest_of_line().split(None, 1) or [""]
            annotations.append(ast.Annotation(keyword, *command))
        self._line += self.code.count("\n", self._counted, self.start)
        self._counted, line = self.start, self._line
        if self.token in ("pragma", "#pragma"):
            node = ast.Pragma(self._rest_of_line())
        elif self.token == "{":
            node = ast.CompoundStatement(self.block())
        elif self.token in self.keywords:
            node = self._by_keyword()
        else:
            node = self._by_name()
        if self._inside and self._inside[0] == "gate" and isinstance(node, _NOT_IN_GATES):
            self.seek(self._counted)
            self.fail("a gate's body cannot measure, reset, declare or assign; use a subroutine")
        node.span, node.annotations = ast.Span(line, 0, line, 0), annotations
        return node

    def _rest_of_line(self) -> str:
        start, end = self.end, self.code.find("\n", self.end)
        self.seek(end := len(self.code) if end < 0 else end)
        return self.code[start:end].strip()

    def _by_keyword(self) -> Any:
        word = self.token
        if word in _ONLY_GLOBAL and self._inside:
            self.fail(f"{word} may stand only at the top level of a program")
        if word in ("break", "continue") and not {"for", "while"}.intersection(self._inside):
            self.fail(f"{word} may stand only in a loop")
        if word == "return" and "def" not in self._inside:
            self.fail("return may stand only in a subroutine")
        if word in ("cal", "defcal", "defcalgrammar"):
            self.fail(f"{word} is not supported: a calibration describes pulses, not gates")
        if word in (*_MODIFIERS, "gphase"):
            return self._modified_gate()
        if word in ("gate", "def", "if", "for", "while", "switch", "box"):
            self.take()
            return getattr(self, f"_{word}")()
        if word in ("barrier", "delay"):
            self.take()
            if word == "barrier":
                return ast.QuantumBarrier(self._qubits(used=False))
            return ast.DelayInstruction(self.enclosed("[]"), self._qubits(used=False))
        node = self._declaration() if word in TYPES else self._simple()
        self.expect(";")
        return node

    def _simple(self) -> Any:
        """A statement that begins with a keyword, without its semicolon."""
        start = self.start
        match word := self.take():
            case "measure":
                measure = ast.QuantumMeasurement(self._qubit())
                target = self._operand() if self.accept("->") else None
                return ast.QuantumMeasurementStatement(measure, target)
            case "reset":
                return ast.QuantumReset(self._qubit())
            case "qubit":
                size = self.size()
                return ast.QubitDeclaration(self.name(), size)
            case "qreg":
                return ast.QubitDeclaration(self.name(), self.size())
            case "creg":
                name = self.name()
                return ast.ClassicalDeclaration(ast.BitType(self.size()), name, None)
            case "const":
                if self.token == "array":
                    self.fail("only a scalar can be const; leave that word out")
                kind, name = self.type(), self.name()
                self.expect("=")
                return ast.ConstantDeclaration(kind, name, self._source())
            case "input" | "output":
                return ast.IODeclaration(ast.IOKeyword[word], self.type(), self.name())
            case "let":
                name = self.name()
                self.expect("=")
                return ast.AliasStatement(name, self._source())
            case "return":
                return ast.ReturnStatement(None if self.token == ";" else self._source())
            case "include" if self.token[:1] in ("'", '"'):
                return ast.Include(self.take()[1:-1])
            case "extern" | "opaque":  # only a use of the name is refused
                name = self.name()
                while self.token not in (";", ""):
                    self.take()
                return ast.ExternDeclaration(name, [])
            case _ if word in _JUMPS:
                return _JUMPS[word]()
        self.seek(start)
        return ast.ExpressionStatement(self.expression())

    def _declaration(self) -> Any:
        start, kind = self.start, self.type()
        if self.token == "(":
            self.seek(start)
            return ast.ExpressionStatement(self.expression())
        name = self.name()
        return ast.ClassicalDeclaration(kind, name, self._source() if self.accept("=") else None)

    def _source(self) -> Any:
        """What may follow an equals sign."""
        if self.accept("measure"):
            return ast.QuantumMeasurement(self._qubit())
        if self.accept("{"):
            return ast.ArrayLiteral(self.listed(self._source, "}"))
        source = self.expression()
        while self.accept("++"):
            source = ast.Concatenation(source, self.expression())
        return source

    def _by_name(self) -> Any:
        """A gate, an assignment or an expression."""
        start, node = self.start, None
        if self.at_name():
            name = ast.Identifier(self.take())
            if name.name == "nop" and (self.at_name() or self.token == ";"):
                return ast.QuantumBarrier(self._qubits(used=False))
            angles = self._arguments()
            indices = self._indices()
            if self.at_name() and len(indices) < 2 and all(type(i) is list for i in indices):
                duration = indices[0][0] if indices else None
                return ast.QuantumGate([], name, angles, self._qubits(), duration)
            if self.token in _ASSIGNMENTS and not angles:
                node = self._assignment(ast.IndexedIdentifier(name, indices) if indices else name)
        if node is None:
            self.seek(start)
            node = ast.ExpressionStatement(self.expression())
        self.expect(";")
        return node

    def _assignment(self, target: Any) -> Any:
        sign, source = self.take(), self._source()
        if sign == "=" and isinstance(source, ast.QuantumMeasurement):
            return ast.QuantumMeasurementStatement(source, target)
        return ast.ClassicalAssignment(target, _ASSIGNMENTS[sign], source)

    def _modified_gate(self) -> Any:
        modifiers = []
        while self.token in _MODIFIERS:
            word = self.take()
            has_argument = word == "pow" or (word != "inv" and self.token == "(")
            argument = self.enclosed("()") if has_argument else None
            modifiers.append(ast.QuantumGateModifier(ast.GateModifierName[word], argument))
            self.expect("@")
        if self.accept("gphase"):
            return ast.QuantumPhase(modifiers, self.enclosed("()"), self._qubits())
        name, angles, duration = self.name(), self._arguments(), self.size()
        return ast.QuantumGate(modifiers, name, angles, self._qubits(), duration)

    def _arguments(self) -> list[Any]:
        if self.token != "(":
            return []
        start = self.start
        end = self.code.rfind(")", start, self.code.find(";", start)) + 1
        if (angles := self._angles.get(self.code[start:end])) is not None:
            self.seek(end)
            return angles
        self.take()
        self.has_integers = self.version == 3  # in an angle of version 2, 1/2 is 0.5
        angles = self.listed(self.expression, ")")
        self.has_integers = True
        self._angles[self.code[start : self.start].rstrip()] = angles
        return angles

    def _indices(self) -> list[Any]:
        indices = []
        while self.token == "[":
            indices.append(self.index())
        return indices

    def _operand(self) -> Any:
        start, name, indices = self.start, self.name(), self._indices()
        node = ast.IndexedIdentifier(name, indices) if indices else name
        return self._operands.setdefault(self.code[start : self.start].rstrip(), node)

    def _qubit(self) -> Any:
        if self.token[:1] == "$":
            self.physical.add(self.token)
        return self._operand()

    def _qubits(self, used: bool = True) -> list[Any]:
        """The operands up to and including the semicolon."""
        end = self.code.find(";", self.start)
        texts = self.code[self.start : max(end, 0)]
        try:
            nodes = [self._operands[text.strip()] for text in texts.split(",")]
            self.seek(end + 1)
        except KeyError:
            nodes = self.listed(self._operand, ";")
        if used and "$" in texts:
            self.physical.update(re.findall(r"\$[0-9]+", texts))
        return nodes

    def _gate(self) -> Any:
        name = self.name()
        angles = self.listed(self.name, ")") if self.accept("(") else []
        qubits = [self.name()]
        while self.accept(",") and self.token != "{":
            qubits.append(self.name())
        if len({part.name for part in angles + qubits}) < len(angles + qubits):
            self.fail(f"the arguments of {name.name} must have distinct names")
        return ast.QuantumGateDefinition(name, angles, qubits, self.block("gate"))

    def _def(self) -> Any:
        name = self.name()
        self.expect("(")
        formals = self.listed(self._formal, ")")
        result = self.type() if self.accept("->") else None
        return ast.SubroutineDefinition(name, formals, self.block("def"), result)

    def _formal(self) -> Any:
        if self.accept("qubit"):
            size = self.size()
            return ast.QuantumArgument(self.name(), size)
        if self.accept("qreg"):
            return ast.QuantumArgument(self.name(), self.size())
        if self.accept("creg"):
            name = self.name()
            return ast.ClassicalArgument(ast.BitType(self.size()), name)
        access = ast.AccessControl[self.take()] if self.token in ("readonly", "mutable") else None
        if isinstance(kind := self.type(), ast.ArrayType):
            kind = ast.ArrayReferenceType(kind.base_type, kind.dimensions)
        return ast.ClassicalArgument(kind, self.name(), access)

    def _if(self) -> Any:
        condition, body = self.enclosed("()"), self._body("if")
        otherwise = self._body("if") if self.accept("else") else []
        return ast.BranchingStatement(condition, body, otherwise)

    def _for(self) -> Any:
        kind, name = self.type(), self.name()
        self.expect("in")
        if self.accept("{"):
            members: Any = ast.DiscreteSet(self.listed(self.expression, "}"))
        elif self.token != "[":
            members = self.expression()
        else:
            match self.index():
                case [ast.RangeDefinition() as members]:
                    pass
                case _:
                    self.fail("a loop's range is written [start:end] or [start:step:end]")
        return ast.ForInLoop(kind, name, members, self._body("for"))

    def _while(self) -> Any:
        return ast.WhileLoop(self.enclosed("()"), self._body("while"))

    def _box(self) -> Any:
        return ast.Box(self.size(), self.block())

    def _switch(self) -> Any:
        target, cases = self.enclosed("()"), []
        self.expect("{")
        while self.accept("case"):
            labels = [self.expression()]
            while self.accept(",") and self.token != "{":
                labels.append(self.expression())
            cases.append((labels, ast.CompoundStatement(self.block())))
        default = ast.CompoundStatement(self.block()) if self.accept("default") else None
        self.expect("}")
        return ast.SwitchStatement(target, cases, default)


def descendants(node: Any) -> Iterator[Any]:
    """Every node in a syntax tree, or in a list of them."""
    if isinstance(node, ast.QASMNode):
        yield node
        node = [getattr(node, field.name) for field in dataclasses.fields(node)]
    if isinstance(node, list | tuple):
        for part in node:
            yield from descendants(part)


def names_in(node: Any) -> set[str]:
    """Every identifier in a syntax tree, or in a list of them."""
    return {part.name for part in descendants(node) if isinstance(part, ast.Identifier)}
