from contextlib import nullcontext

import pytest

from ersim.project.saving import save_project
from ersim_app.cluster_setting import ClusterDialog
from tests.app.driving import click, settle
from tests.clustering import closed_address


def choose(workspace, text):
    workspace.main.menus.actions["cluster"].trigger()
    dialog = workspace.findChildren(ClusterDialog)[-1]
    dialog.address.setText(text)
    click(dialog.use_button)
    return dialog


def rank_closures(workspace):
    click(workspace.questions.ask("closures").run_button)
    settle(workspace.main)


@pytest.mark.parametrize(
    ("address", "how"),
    [("tcp://127.0.0.1:1", ", unencrypted"), ("tls://127.0.0.1:1", ", encrypted")],
)
def test_the_window_says_that_call_data_leaves_until_it_no_longer_does(workspace, address, how):
    banner = workspace.cluster
    assert not banner.isVisible()
    choose(workspace, address)
    assert banner.isVisible()
    assert f"{address}. Call data leaves this computer{how}" in banner.text.text()
    click(banner.stop_button)
    assert not banner.isVisible() and workspace.main.preferences.cluster is None


def test_an_unreadable_address_is_explained_and_not_kept(workspace):
    dialog = choose(workspace, "<b>head")
    assert "'<b>head'" in dialog.fault.text() and workspace.main.preferences.cluster is None
    dialog.reject()


def test_the_address_stays_with_the_user_and_out_of_the_project(workspace, tmp_path):
    window = workspace.main
    choose(workspace, "127.0.0.1:1")
    assert not window.document.modified
    save_project(window.document.project, path := tmp_path / "saved.gpkg")
    assert b"127.0.0.1" not in path.read_bytes()
    window.project_io.open(path)
    settle(window)
    assert window.workspace is not workspace and window.workspace.cluster.isVisible()


def test_a_study_goes_to_the_chosen_cluster(workspace, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("ersim.cluster.client._CONNECT_S", 0.2)
    choose(workspace, address := closed_address())
    rank_closures(workspace)
    assert (
        f"Cannot connect to the cluster at {address}"
        in workspace.questions.ask("closures").notice.text()
    )


def test_the_banner_stays_until_a_study_on_the_cluster_has_ended(workspace, monkeypatch):
    monkeypatch.setattr("ersim_app.cluster_setting.executor_for", lambda cluster: nullcontext())
    choose(workspace, "127.0.0.1:1")
    with workspace.executor():
        click(workspace.cluster.stop_button)
        assert workspace.cluster.isVisible() and "still running" in workspace.cluster.text.text()
    workspace.tasks.changed.emit()
    assert not workspace.cluster.isVisible()
