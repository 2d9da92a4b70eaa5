import threading
import time

from PySide6.QtCore import Qt

from ersim._support.progress import Monitor, Progress
from ersim.errors import InputError
from ersim_app.task_bar import describe
from ersim_app.tasks import Task
from tests.app.driving import answer, click, settle, shortcut, wait_until


def until_cancelled(monitor: Monitor):
    while not monitor.cancelled:
        monitor.report("Counting", 1, 4, "so far")
        time.sleep(0.002)
    return "best so far"


def raising(error):
    def work(_monitor):
        raise error

    return work


def test_work_runs_off_the_gui_thread_and_reports_on_it(window):
    seen = []
    window.tasks.start(
        "Work", lambda _: threading.get_ident(), lambda on: seen.extend([on, threading.get_ident()])
    )
    settle(window)
    assert seen[0] != seen[1] == threading.get_ident()


def test_partial_results_arrive_and_cancel_keeps_the_best(window):
    partial, done = [], []
    window.tasks.start("Work", until_cancelled, done.append, on_partial=partial.append)
    wait_until(lambda: partial and window.task_bar.isVisible())
    click(window.task_bar.cancel_button)
    settle(window)
    assert (partial[0], done, window.task_bar.isVisible()) == ("so far", ["best so far"], False)


def test_cancel_works_from_the_keyboard(window):
    done = []
    window.tasks.start("Work", until_cancelled, done.append)
    wait_until(window.task_bar.isVisible)
    shortcut(window, Qt.Key.Key_Period)
    settle(window)
    assert done == ["best so far"]


def test_only_the_latest_task_of_a_key_is_heard_from(window):
    ran, done = [], []
    window.tasks.start("Work", until_cancelled, done.append)
    for number in (1, 2, 3):
        window.tasks.start("Work", lambda _, n=number: ran.append(n) or n, done.append)
    settle(window)
    assert (ran, done) == ([3], [3])


def test_a_fault_of_the_input_is_shown_as_it_is_worded(window):
    window.tasks.start("Work", raising(InputError("Mend <b>row 3.")), print)
    settle(window)
    assert answer(window) == "Mend <b>row 3."
    assert not window.preferences.log_file.exists()


def test_an_unexpected_error_is_logged_to_the_file_that_the_message_names(window):
    window.tasks.start("Work", raising(KeyError("lost key")), print)
    settle(window)
    assert str(window.preferences.log_file) in answer(window)
    logged = window.preferences.log_file.read_text()
    assert "KeyError" in logged and "lost key" not in logged


def test_work_that_ends_with_no_ordinary_error_is_still_reported(window):
    window.tasks.start("Work", raising(SystemExit()), print)
    settle(window)
    assert str(window.preferences.log_file) in answer(window)
    assert "SystemExit" in window.preferences.log_file.read_text()


def test_time_left_follows_the_pace_of_the_stage(monkeypatch):
    task = Task("Work", "work", print, print)
    for now_s, progress in ((0, Progress("Reading", 9, 10)), (50, Progress("Counting", 0, 10))):
        monkeypatch.setattr(time, "monotonic", lambda now_s=now_s: now_s)
        task.monitor.report(progress.stage, progress.done, progress.total)
    monkeypatch.setattr(time, "monotonic", lambda: 54)
    task.monitor.report("Counting", 2, 10)
    assert describe(task) == "Counting, about 16 s left"
