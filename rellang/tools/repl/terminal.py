"""The prompt."""

import os
import sys
import traceback
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from itertools import count
from typing import TYPE_CHECKING

from prompt_toolkit import PromptSession
from prompt_toolkit.auto_suggest import AutoSuggestFromHistory
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.filters import has_focus
from prompt_toolkit.formatted_text import StyleAndTextTuples
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.lexers import PygmentsLexer
from prompt_toolkit.styles import Style

from rellang import __version__
from rellang.formats.text import from_text
from rellang.syntax.outline import is_finished, unclosed
from rellang.tools.editing.symbols import WrittenScope
from rellang.tools.highlight import RellangLexer
from rellang.tools.repl.assistance import Assistant
from rellang.tools.repl.history import user_history

if TYPE_CHECKING:
    from rellang.tools.repl.shell import Shell

# The terminal's own colours suit both dark and light backgrounds.
_STYLE = {
    "prompt": "ansigreen bold",
    "pygments.keyword": "ansimagenta",
    "pygments.keyword.type": "ansicyan",
    "pygments.operator.word": "ansimagenta",
    "pygments.name.builtin": "ansiblue bold",
    "pygments.name.function": "ansiblue",
    "pygments.literal.number": "ansicyan",
    "pygments.literal.string": "ansiyellow",
    "pygments.comment": "ansibrightblack",
    "pygments.error": "ansired",
    "bottom-toolbar": "noreverse ansibrightblack",
    "bottom-toolbar active": "ansidefault bold underline",
}


def converse(options: Namespace) -> int:
    """Prompt for lines and run them until the user leaves. Return the exit status."""
    print(f"rellang {__version__}. Type :help for help.", flush=True)
    # NumPy and the parser load while the first line is being typed.
    pool = ThreadPoolExecutor(1)
    starting = cache(lambda: pool.submit(_shell, options))
    if options.files or options.set:
        starting().result().open()
    prompt = _prompt(lambda: starting().result().workspace.scope)

    def start(_: object) -> None:
        starting()

    prompt.app.after_render += start
    for number in count(1):
        try:
            text = prompt.prompt()
        except KeyboardInterrupt:
            continue
        except EOFError:
            break
        if not _execute(starting(), f"<input {number}>", text):
            break
    return 0


def _shell(options: Namespace) -> "Shell":
    from rellang.syntax.parser import lalr
    from rellang.tools.repl.shell import Shell

    lalr()
    return Shell(options, _confirm)


def _execute(starting: "Future[Shell]", name: str, text: str) -> bool:
    """False when it is time to leave. No failure may cost the model that was typed."""
    try:
        starting.result().execute(from_text(name, text))
    except KeyboardInterrupt:
        starting.result().recover()
        print("\rinterrupted", file=sys.stderr)
    except BrokenPipeError:
        raise
    except Exception:
        starting.result().recover()
        traceback.print_exc()
        print("error: this is a fault in rellang; the model is as it was", file=sys.stderr)
    return not starting.result().is_done


def _confirm(question: str) -> bool:
    try:
        return input(f"{question} [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        return False


def _prompt(scope: Callable[[], WrittenScope]) -> PromptSession[str]:
    assistant = Assistant(scope)

    def hint() -> StyleAndTextTuples:
        document = prompt.default_buffer.document
        return assistant.hint(document, prompt.output.get_size().columns)

    prompt: PromptSession[str] = PromptSession(
        [("class:prompt", "rel> ")],
        multiline=True,
        prompt_continuation=[("class:prompt", "...> ")],
        lexer=PygmentsLexer(RellangLexer),
        completer=assistant,
        auto_suggest=AutoSuggestFromHistory(),
        history=user_history(),
        key_bindings=_keys(),
        bottom_toolbar=hint,
        style=Style.from_dict(_STYLE),
        include_default_pygments_style=False,
        enable_suspend=os.name == "posix",
    )
    return prompt


def _keys() -> KeyBindings:
    keys = KeyBindings()
    is_typing = has_focus("DEFAULT_BUFFER")

    @keys.add("enter", filter=is_typing)
    def _enter(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        text, before = buffer.text, buffer.document.text_before_cursor
        if buffer.complete_state and buffer.complete_state.current_completion:
            buffer.complete_state = None
        elif "\n" in buffer.document.text_after_cursor.rstrip() or not _is_ready(text):
            buffer.insert_text("\n" + "  " * len(unclosed(before, 0, len(before))))
        else:
            buffer.validate_and_handle()

    @keys.add("tab", filter=is_typing)
    def _tab(event: KeyPressEvent) -> None:
        """At once, so that the keys that follow it quickly do not overtake it."""
        buffer = event.current_buffer
        if buffer.complete_state and len(buffer.complete_state.completions) > 1:
            buffer.complete_next()
            return
        asked = CompleteEvent(completion_requested=True)
        found = list(buffer.completer.get_completions(buffer.document, asked))
        if len(found) == 1:
            buffer.complete_state = None
            buffer.apply_completion(found[0])
        else:
            buffer.start_completion(insert_common_part=True)

    @keys.add(")", filter=is_typing)
    @keys.add("]", filter=is_typing)
    @keys.add("}", filter=is_typing)
    def _close(event: KeyPressEvent) -> None:
        line = event.current_buffer.document.current_line_before_cursor
        if line.isspace():
            event.current_buffer.delete_before_cursor(min(len(line), 2))
        event.current_buffer.insert_text(event.data)

    return keys


def _is_ready(text: str) -> bool:
    """Two empty lines give up on a bracket that is never closed."""
    *earlier, last = text.split("\n")
    if last.lstrip().startswith(":") or (len(earlier) > 1 and not (earlier[-1] + last).strip()):
        return True
    return is_finished(text)
