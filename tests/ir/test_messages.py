"""The collector of notes and warnings."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from qafe2_ir.messages import Messages, collect, keeps_messages, note, relay, warn


def test_each_message_is_kept_once_in_order():
    with collect() as said:
        for text in "bab":
            note(text)
        warn("a")
    assert said == Messages(("b", "a"), ("a",))


def test_an_inner_collector_keeps_its_messages_until_they_are_relayed():
    with collect() as outer:
        with collect() as kept:
            warn("kept")
        with pytest.raises(ZeroDivisionError), collect():
            _ = warn("thrown away"), 1 / 0
        assert outer == Messages()
        relay(kept, "a value with no messages")
    assert outer == Messages((), ("kept",))


def test_threads_do_not_hear_each_other():
    def task(text):
        with collect() as said:
            note(text)
        return said.notes

    with collect() as outer, ThreadPoolExecutor(2) as pool:
        assert list(pool.map(task, "ab")) == [("a",), ("b",)]
    assert outer == Messages()


def test_a_function_can_keep_its_messages_in_its_result():
    @keeps_messages
    def make(text):
        warn(text)
        return Messages(notes=("not relayed",))

    with collect() as outer:
        assert make("kept") == Messages((), ("kept",))
    assert outer == Messages()
