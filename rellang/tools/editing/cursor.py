"""Where the cursor stands in the grammar, judged from the text before it."""

from dataclasses import dataclass, field

from rellang.syntax.tokens import Token, tokenize


@dataclass
class OpenCall:
    """An open bracket, and the arguments so far."""

    function: list[str]
    """The names of `a.b(`; none if the bracket is not a call's."""
    position: int = 0
    keyword: str | None = None
    """Of the argument being typed."""
    named: set[str] = field(default_factory=set)


@dataclass
class Cursor:
    """The statement, blocks and brackets that are open where someone is typing."""

    word: Token
    """The name, keyword, string or comment being typed; it may be empty."""
    statement: list[Token] = field(default_factory=list)
    """Its tokens before the word."""
    blocks: list[str] = field(default_factory=list)
    """The keyword of each open brace."""
    brackets: list[OpenCall] = field(default_factory=list)

    @property
    def call(self) -> OpenCall | None:
        return next((call for call in reversed(self.brackets) if call.function), None)

    def _take(self, token: Token) -> None:
        statement, brackets = self.statement, self.brackets
        if token.text == "{":
            heads = [t.text for t in statement if t.text == "fork" or t.opens_statement]
            self.blocks.append(heads[-1] if heads else "")
        elif token.text == "}":
            del self.blocks[-1:]
        elif token.kind == "open":
            brackets.append(OpenCall(reference(statement) if token.text == "(" else []))
        elif token.kind == "close":
            del brackets[-1:]
        elif brackets and token.text == ",":
            brackets[-1].position += 1
            brackets[-1].keyword = None
        elif brackets and token.text == "=":
            brackets[-1].keyword = statement[-1].text
            brackets[-1].named.add(statement[-1].text)
        statement.append(token)


def reference(tokens: list[Token]) -> list[str]:
    """Return the names of the reference that the tokens end in: `train[1].pump` has two."""
    names: list[str] = []
    depth, wants_name = 0, True
    for token in reversed(tokens):
        if depth or (wants_name and token.text == "]"):
            depth += (token.text == "]") - (token.text == "[")
        elif wants_name and token.kind == "name":
            names.insert(0, token.text.strip("`"))
            wants_name = False
        elif not wants_name and token.text == ".":
            wants_name = True
        else:
            break
    return names


def cursor_after(text: str) -> Cursor:
    tokens = list(tokenize(text))
    if tokens and tokens[-1].end == len(text) and _is_unfinished(tokens[-1]):
        word = tokens.pop()
    else:
        *tokens, word = tokenize(text + " _")
        word = word._replace(text="", start=len(text))
    cursor = Cursor(word)
    for token in [*tokens, word]:
        if token.opens_statement:
            cursor.statement.clear()
            cursor.brackets.clear()
        if token is not word and token.kind not in ("comment", "end"):
            cursor._take(token)
    return cursor


def _is_unfinished(token: Token) -> bool:
    if token.kind == "string":
        return token.text == '"' or not token.text.endswith('"')
    return token.kind in ("name", "keyword", "number", "comment")
