"""Reads NLTK's feature grammars, such as `NP[NUM=?n] -> Det[NUM=?n] N[NUM=?n]`, into feature structures."""

import re

from dyna_lite.grammar.features.readers.reading import FeatureToken, Tokens
from dyna_lite.grammar.features.readers.translation import Computed, Structure, Translator, Value, Variable, WrittenRule
from dyna_lite.grammar.features.structures import FALSE, SLASH, TRUE, TYPE, StructureGrammar
from dyna_lite.support.errors import Source
from dyna_lite.support.settings import current_reading, terminal_words

# As in NLTK, a logic expression ends at the first > that is not part of an arrow.
_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]+|\\[^\S\n]*\n|\#[^\n]*) | (?P<name>\w(?:\w|-(?!>))*) | (?P<word>'[^'\n]*'|"[^"\n]*")
      | (?P<variable>\?\w+) | (?P<logic><(?:->|\\\n|[^>\n])*+>) | (?P<unclosed><[^\n]*) | (?P<mark>->|\n|.)""",
    re.VERBOSE,
)
_REFUSED = {"*": "special features (*name*) are not supported"}
_CONSTANTS = {"True": TRUE, "False": FALSE}
_CLOSERS = {"(": ")", "{": "}"}
_DEEPEST = 100  # NLTK has the same limit


def read_fcfg(source: Source, start: Source | None = None) -> StructureGrammar:
    """`start` is a category with features, which takes the place of the file's own start symbol."""
    reader = _Reader(source)
    rules, root = reader.rules()
    if start is not None:
        asked = _Reader(start)
        root = asked.category()
        asked.tokens.finish()
    return Translator(reader.tokens, rules, root, is_asked=start is not None).grammar()


class _Reader:
    def __init__(self, source: Source) -> None:
        self.tokens = Tokens(source, _TOKEN, _REFUSED)
        self._tagged: dict[str, Structure | None] = {}  # None while a structure is being read
        self._depth = 0

    def rules(self) -> tuple[list[WrittenRule], Structure | None]:
        tokens, start, rules = self.tokens, None, []
        while tokens.peek().kind != "eof":
            if tokens.accept("\n"):
                continue
            if tokens.accept("%"):
                start = self._directive() or start
            else:
                head = self.category()
                tokens.expect("->")
                rules.append((head, self._members()))
                while tokens.accept("|"):
                    rules.append((head, self._members()))
            if tokens.peek().kind != "eof":
                tokens.expect("\n", "a category, a word in quotes, | or the end of the line")
        return rules, start

    def _directive(self) -> Structure | None:
        tokens = self.tokens
        if tokens.peek().text == "include":
            tokens.warn("no other file is loaded; put all rules in this one", tokens.peek().offset)
            while tokens.peek().text not in ("\n", ""):
                tokens.take()
            return None
        if tokens.peek().text != "start":
            raise tokens.unexpected("start after %")
        tokens.take()
        return self.category()

    def _members(self) -> list[Structure | str]:
        members: list[Structure | str] = []
        while (token := self.tokens.peek()).kind in ("word", "name", "variable") or token.text == "[":
            members += terminal_words(self.tokens.take().text[1:-1]) if token.kind == "word" else [self.category()]
        self.tokens.check_length(len(members), token.offset)
        return members

    def category(self) -> Structure:
        token = self.tokens.peek()
        if token.kind == "variable" or token.text == "[":
            raise self.tokens.error("a category without a name, or a weight, is not supported", token.offset)
        if token.kind != "name":
            raise self.tokens.unexpected("a category, such as NP[NUM=?n]")
        self._tagged = {}
        return self._structure()

    def _structure(self) -> Structure:
        tokens = self.tokens
        structure = Structure(tokens.peek().offset)
        self._enter()
        if tokens.peek().kind in ("name", "variable"):
            token = tokens.take()
            structure.features[TYPE] = token.text if token.kind == "name" else Variable(token.text)
        elif tokens.peek().text != "[":
            raise tokens.unexpected("a category")
        if tokens.accept("["):
            while not tokens.accept("]"):
                self._feature(structure)
                if not tokens.accept(",") and tokens.peek().text != "]":
                    raise tokens.unexpected("a comma or ]")
        if tokens.accept("/"):
            structure.features[SLASH] = self._structure()
        self._depth -= 1
        return structure

    def _enter(self) -> None:
        self._depth += 1
        if self._depth > (limit := min(current_reading().max_nesting, _DEEPEST)):
            raise self.tokens.error(f"values are nested more than {limit} deep", self.tokens.peek().offset)

    def _feature(self, structure: Structure) -> None:
        tokens = self.tokens
        sign = tokens.take().text if tokens.peek().text in ("+", "-") else None
        if tokens.peek().kind != "name":
            raise tokens.unexpected("a feature, such as NUM=sg or +AUX")
        name = tokens.take()
        if name.text in structure.features:
            raise tokens.error(f"the feature {name.text} is given twice", name.offset)
        if sign:
            structure.features[name.text] = TRUE if sign == "+" else FALSE
            structure.signed.append(name.text)
        elif tokens.peek().text == "->" and tokens.peek(1).text == "(":
            tokens.take()
            tag = self._tag()
            if (shared := self._tagged.get(tag.text)) is None:
                cause = "is inside itself, which is not supported" if tag.text in self._tagged else "is not yet defined"
                raise tokens.error(f"the structure ({tag.text}) {cause}", tag.offset)
            structure.features[name.text] = shared
        else:
            tokens.expect("=", "= and a value")
            structure.features[name.text] = self._value()

    def _tag(self) -> FeatureToken:
        self.tokens.expect("(")
        tag = self.tokens.take()
        self.tokens.expect(")")
        return tag

    def _is_structure(self, ahead: int) -> bool:
        token = self.tokens.peek(ahead)
        return token.text == "[" or (token.kind in ("name", "variable") and self.tokens.peek(ahead + 1).text == "[")

    def _value(self) -> Value:
        tokens = self.tokens
        token = tokens.peek()
        if self._is_structure(0):
            return self._structure()
        if token.text == "(" and tokens.peek(1).text.isdigit() and tokens.peek(2).text == ")" and self._is_structure(3):
            tag = self._tag().text
            self._tagged[tag] = None
            self._tagged[tag] = structure = self._structure()
            return structure
        if token.kind == "mark" and token.text in _CLOSERS:
            return self._collection()
        if token.kind == "unclosed":
            raise tokens.error("this logic expression is not closed by > on its line", token.offset)
        if token.kind == "logic":
            pieces = re.findall(r"\?\w+|\w+|\S", tokens.take().text[1:-1].replace("\\\n", " "))
            return Computed(token.offset, "<", [Variable(p) if p[1:] and p[0] == "?" else p for p in pieces])
        sign = "-" * tokens.accept("-")
        if tokens.peek().kind not in ("name", "variable", "word"):
            raise tokens.unexpected("a value")
        token = tokens.take()
        if token.kind == "variable":
            return Variable(token.text)
        if token.kind == "word":
            return token.text if token.text[1:-1].isdigit() else token.text[1:-1]  # '3' is not 3
        return _CONSTANTS.get(token.text, sign + token.text)

    def _collection(self) -> Computed:
        """A tuple or a set. With + among its items, it is those tuples or sets joined."""
        tokens = self.tokens
        self._enter()
        opener = tokens.take()
        closer, items, is_joined = _CLOSERS[opener.text], [], False
        if tokens.peek(1).text == closer:
            tokens.accept("/")
        while not tokens.accept(closer):
            items.append(self._value())
            if tokens.accept("+"):
                is_joined = True
            elif tokens.peek().text != closer:
                tokens.expect(",", f"a comma, + or {closer}")
        self._depth -= 1
        return Computed(opener.offset, opener.text, items, is_joined)
