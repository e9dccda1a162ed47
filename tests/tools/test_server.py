"""The real language server, through pytest-lsp."""

import json
import subprocess
import sys
from itertools import count

import pytest
import pytest_lsp
from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pytest_lsp import ClientServerConfig, LanguageClient, client_capabilities

pytestmark = pytest.mark.asyncio(loop_scope="module")


@pytest_lsp.fixture(
    scope="module",
    loop_scope="module",
    config=ClientServerConfig(server_command=[sys.executable, "-m", "rellang", "lsp"]),
)
async def client(lsp_client: LanguageClient):
    capabilities = client_capabilities("visual-studio-code")
    await lsp_client.initialize_session(types.InitializeParams(capabilities=capabilities))
    yield
    await lsp_client.shutdown_session()


class Editor:
    """One open file, in which `|` marks the cursor."""

    def __init__(self, client, path):
        self.client, self.path, self.uri = client, path, path.as_uri()
        self.id = types.TextDocumentIdentifier(self.uri)
        self.versions = count(1)
        path.touch()
        item = types.TextDocumentItem(self.uri, "rellang", 0, "")
        client.text_document_did_open(types.DidOpenTextDocumentParams(item))

    def type(self, text):
        *above, line = text.partition("|")[0].split("\n")
        self.position = types.Position(len(above), len(line.encode("utf-16-le")) // 2)
        self.text = text.replace("|", "")
        self.client.text_document_did_change(
            types.DidChangeTextDocumentParams(
                types.VersionedTextDocumentIdentifier(next(self.versions), self.uri),
                [types.TextDocumentContentChangeWholeDocument(self.text)],
            )
        )

    async def check(self, text):
        self.type(text)
        self.client.diagnostics.pop(self.uri, None)
        while self.uri not in self.client.diagnostics:
            await self.client.wait_for_notification(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        return self.client.diagnostics[self.uri]

    async def ask(self, feature, text, **more):
        self.type(text)
        params = getattr(types, f"{feature.title().replace('_', '')}Params")
        send = getattr(self.client, f"text_document_{feature}_async")
        return await send(params(text_document=self.id, position=self.position, **more))

    async def hover(self, text):
        return (await self.ask("hover", text)).contents.value

    async def rename(self, text, name="new"):
        edit = await self.ask("rename", text, new_name=name)
        return edited(self.text, edit.changes[self.uri])


def edited(text, edits):
    lines = [line.encode("utf-16-le") for line in text.split("\n")]
    for edit in reversed(edits):
        start, end = edit.range.start, edit.range.end
        before, after = (
            lines[start.line][: 2 * start.character],
            lines[end.line][2 * end.character :],
        )
        lines[start.line : end.line + 1] = [before + edit.new_text.encode("utf-16-le") + after]
    return "\n".join(line.decode("utf-16-le") for line in lines)


@pytest.fixture
def editor(client, tmp_path):
    opened = Editor(client, tmp_path / "a model.rel")
    yield opened
    client.text_document_did_close(types.DidCloseTextDocumentParams(opened.id))


async def test_diagnostics_follow_the_typing(editor):
    (found,) = await editor.check(
        'component pump fails 0.1\r\nmission 1 "😀"; gate g = pump or pmup'
    )
    assert "did you mean `pump`" in found.message
    assert found.range == types.Range(types.Position(1, 33), types.Position(1, 37))
    assert not await editor.check("component pump fails 0.1\ngate g = pump")
    (editor.path.parent / "bad.rel").write_text("component a fails 2")
    (found,) = await editor.check('\nimport "bad.rel"')
    assert (found.message[:12], found.range.start.line) == ("in bad.rel:1", 1)


async def test_a_huge_loop_is_not_unrolled(editor):
    text = "for i in 1..1000 { for j in 1..1900 { component c[i][j] fails 0.1 } }"
    (found,) = await editor.check(text)
    assert "too large to check" in found.message


async def test_completion_and_signatures_in_an_unfinished_module(editor):
    found = await editor.ask("completion", "module M(supply) {\n  gate g = any(sup|")
    assert [item.label for item in found.items] == ["supply"]
    (found,) = (await editor.ask("signature_help", "cutsets(top, order = |")).signatures
    assert found.parameters[found.active_parameter].label == "order = ..."


async def test_hover(editor):
    text = await editor.hover('component a, b fails 0.1 "Pump"\ngate g = |a or b')
    assert 'fails 0.1 "Pump"' in text
    assert "`probability(g)` = 0.19" in await editor.hover(
        "component a, b fails 0.1; gate |g = a or b"
    )
    assert "probability" not in await editor.hover("component c[1..99] fails 0.1; gate |g = any(c)")
    assert "`x` = 48 h" in await editor.hover("param |x = 2 * 1 d")
    assert "minimal sets" in await editor.hover("cut|sets(")
    assert "Failure logic" in await editor.hover("ga|te g =")


async def test_definition_and_references(editor):
    (found,) = await editor.ask("definition", "import std.redundancy\ninstance t = TM|R()")
    assert found.uri.endswith("stdlib/redundancy.rel")
    editor.type("param q = 0.1\nmodule M(q) { component a fails q }\ncomponent b fails |q")
    params = types.ReferenceParams(types.ReferenceContext(True), editor.id, editor.position)
    found = await editor.client.text_document_references_async(params)
    assert [place.range.start.line for place in found] == [0, 2]


@pytest.mark.parametrize(
    "text",
    [
        'mission 1 "😀"; component $ fails 0.1 "😀 old"; gate g = |$ # old',
        "param old = 1; module M(|$) { component a fails $ }; instance m = M($ = old)",
        "module M($ = old, b = |$) { output b }; param old = 1",
        "for |$ in 1..0 { component c[$] fails 0.1 }; param old = 1",
        "for i in 1..2 { component $[i] perfect }; component $[3] perfect; gate g = any(|$)",
        "module M() { component $ perfect }; instance m[1..2] = M(); gate g = m[1].|$",
        "module M() { component |$ perfect }; module N(x) { output x.$ }\n"
        "instance m = M(); instance n = N(m); for y in [m] { probability(y.$) }",
        "component |$ perfect; network n { node old via $; old -- t perfect }",
        "component old perfect; network n { node $ via old; |$ -- t perfect; source $ }; n.$",
        "component |$, b perfect; flow f { x: $ -> b perfect; path x }",
        "petri p { place |$ = 1; transition t: $ -> rate 2 * $; fails when $ == 0 }",
        "distribution |$(k) = fixed(time = k); param old = 1; component a ~ $(old)",
        "module N(|$) { instance x = $() }",
        "module A(|$) {}; module N(M) { instance x = M($ = 1) }; instance n = N(A)",
        "component a, b fails 0.1; ccf |$ = beta_factor(a, b, beta = 0.1); probability($(a, b))",
        "component |$ perfect; network n { old: a -- b via $ }",
    ],
)
async def test_rename(editor, text):
    assert await editor.rename(text.replace("$", "old")) == text.replace("|", "").replace(
        "$", "new"
    )


async def test_rename_reaches_the_files_that_import_this_one(editor):
    user = editor.path.with_name("user.rel")
    user.write_text('import "a model.rel" as m\ngate g = m.pump')
    edit = await editor.ask("rename", "component |pump perfect", new_name="P-101")
    assert edited(user.read_text(), edit.changes[user.as_uri()]).endswith("m.`P-101`")


@pytest.mark.parametrize(
    ("text", "name", "reason"),
    [
        ("component |a, b perfect", "b", "taken"),
        ("param |a = 0.1; module M(b) { component c fails a }", "b", "taken"),
        ("module |M() {}; component a perfect; block b = series(a)", "series", "taken"),
        ("param |a = 1", "h", "break the model"),
        ("param |a = 1\nparam b = a +* 2", "c", "syntax error"),
        ("import std.redundancy; gate g = |no_support", "c", "standard library"),
        ('network n { default perfect; |a -- b; "a" -- c }', "x", "string"),
        ("param |a = 1", "", "one line"),
        ("component |`a.b` perfect; module M() { output a.b }", "c", "backticks"),
    ],
)
async def test_rename_refuses(editor, text, name, reason):
    with pytest.raises(JsonRpcException, match=reason):
        await editor.rename(text, name)


async def test_outline_tokens_and_formatting(editor):
    client = editor.client
    editor.type("module M(q){\ncomponent a,b fails q\n}\nparam x=1")
    module, param = await client.text_document_document_symbol_async(
        types.DocumentSymbolParams(editor.id)
    )
    assert ([child.name for child in module.children], param.name) == (["q", "a", "b"], "x")
    tokens = await client.text_document_semantic_tokens_full_async(
        types.SemanticTokensParams(editor.id)
    )
    assert list(tokens.data[2::5]) == [6, 1, 1, 9, 1, 1, 5, 1, 5, 1, 1]
    params = types.DocumentFormattingParams(editor.id, types.FormattingOptions(2, True))
    edits = await client.text_document_formatting_async(params)
    assert edited(editor.text, edits) == "module M(q) {\n  component a, b fails q\n}\nparam x = 1\n"


async def test_every_stage_of_typing_is_survived(editor):
    text = (
        'module M(q) {\n  network n { x: a -- b fails q "é"; source a }\n}\ninstance m = M(q = m.n)'
    )
    for end in range(0, len(text), 3):
        assert (await editor.ask("completion", text[:end] + "|")).is_incomplete
        for feature in ("hover", "definition", "signature_help"):
            await editor.ask(feature, text[:end] + "|")


async def test_a_near_name_is_a_quick_fix(editor):
    editor.type("component `pump-1` fails 0.1\ngate top = pump1|")
    here = types.Range(editor.position, editor.position)
    params = types.CodeActionParams(editor.id, here, types.CodeActionContext([]))
    (action,) = await editor.client.text_document_code_action_async(params)
    assert action.kind == types.CodeActionKind.QuickFix
    assert edited(editor.text, action.edit.changes[editor.uri]).endswith("top = `pump-1`")


async def test_a_study_knows_the_parameters_that_it_varies(editor):
    model = "param q = 0.1; component a fails q\n"
    renamed = await editor.rename(model + "sweep(probability(a), |q = [0.1, 0.2])")
    assert renamed.count("new") == 3
    for typed, wanted in (
        ("sweep(probability(a), |", "q ="),
        ("sensitivity(probability(a), |", "q"),
        ("minimize(q, |", "probability"),
        ("param cost = 3 * exp|", "expected"),
    ):
        offered = await editor.ask("completion", model + typed)
        assert wanted in [item.label for item in offered.items]


async def test_a_mistake_in_a_far_file_is_shown_at_the_import_that_leads_to_it(editor):
    texts = {"not_bad.rel": "", "outer.rel": 'import "bad.rel"', "bad.rel": "component a fails 2"}
    for name, text in texts.items():
        editor.path.with_name(name).write_text(text)
    (found,) = await editor.check('import "not_bad.rel"\nimport "outer.rel"')
    assert (found.message[:12], found.range.start.line) == ("in bad.rel:1", 1)


async def test_the_definition_of_a_load_is_its_file(editor):
    links = editor.path.with_name("links.csv")
    links.write_text("from,to,works\na,b,0.9")
    (found,) = await editor.ask("definition", 'network n { load "li|nks.csv" }')
    assert found.uri == links.as_uri()


async def test_the_unit_of_a_rate_is_completed(editor):
    offered = await editor.ask("completion", "param years = 2; param lam = 0.5 /y|")
    assert [item.label for item in offered.items] == ["yr", "years"]


def after_conversation(*messages):
    def framed(message):
        body = json.dumps({"jsonrpc": "2.0", **message})
        return f"Content-Length: {len(body)}\r\n\r\n{body}".encode()

    opening = {"id": 1, "method": "initialize", "params": {"capabilities": {}}}
    conversation = b"".join(map(framed, (opening, *messages)))
    command = [sys.executable, "-m", "rellang", "lsp"]
    return subprocess.run(command, input=conversation, capture_output=True, timeout=120)


async def test_the_server_ends_quietly_when_it_is_told_to():
    ended = after_conversation({"id": 2, "method": "shutdown"}, {"method": "exit"})
    assert (ended.returncode, ended.stderr) == (0, b"")
    assert b'"id": 2' in ended.stdout


async def test_an_exit_without_a_shutdown_has_status_1():
    ended = after_conversation({"method": "exit"})
    assert (ended.returncode, ended.stderr) == (1, b"")
