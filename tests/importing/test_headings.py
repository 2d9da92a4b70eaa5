"""Headings as other countries' services write them, and the user's own."""

import pytest

from tests.importing.exports import PLACES, located, log_of, look, said, waits, write

ROLES = ["call", "type", "priority", "unit", "station", "hospital", "received", "dispatched"]
ROLES += ["en_route", "arrived", "left_scene", "at_hospital", "cleared"]
CELLS = ["17", "fall", "2", "M1", "Nord", "General", *(f"2024-05-16 08:0{n}" for n in range(7))]


def roles_of(tmp_path, row):
    found = look(write(tmp_path / "log.csv", located(row, [row.values()])))
    return {role: name for role, name in found.options.columns.items() if role not in ("x", "y")}


@pytest.mark.parametrize(
    "headings",
    [
        "N° d'intervention;Nature de l'intervention;Priorité;Engin;Caserne;Hôpital de destination;"
        "Date et heure de l'appel;Heure d'engagement;Heure de départ;Arrivée sur les lieux;"
        "Départ des lieux;Arrivée à l'hôpital;Heure de fin",
        "Número de incidente;Tipo de incidente;Prioridad;Unidad;Parque;Hospital de destino;"
        "Fecha y hora de llamada;Hora de despacho;Hora de salida;Hora de llegada;"
        "Salida del lugar;Llegada al hospital;Hora de finalización",
        "Nº da ocorrência;Natureza;Prioridade;Viatura;Quartel;Hospital de destino;"
        "Data/hora da chamada;Hora de acionamento;Hora de saída;Chegada ao local;"
        "Saída do local;Chegada ao hospital;Disponível",
        "Einsatznummer;Einsatzstichwort;Priorität;Funkrufname;Wache;Zielklinik;Notrufeingang;"
        "Alarmierung;Ausrückzeit;Eintreffzeit;Abfahrt Einsatzort;Ankunft Krankenhaus;Einsatzende",
        "Incidentnummer;Meldingsclassificatie;Prioriteit;Roepnummer;Kazerne;Ziekenhuis;"
        "Tijdstip melding;Gealarmeerd;Uitgerukt;Ter plaatse;Vertrek plaats incident;"
        "Aankomst ziekenhuis;Tijd vrij",
    ],
    ids=["French", "Spanish", "Portuguese", "German", "Dutch"],
)
def test_headings_in_other_languages(tmp_path, headings):
    names = headings.split(";")
    row = dict(reversed(list(zip(names, CELLS, strict=True))))
    assert roles_of(tmp_path, row) == dict(zip(ROLES, names, strict=True))


def test_the_misread_portuguese_log(shared):
    calls = log_of(shared / "misreads/logs/unsigned_west.csv")
    assert (set(calls.table["type"]), waits(calls)) == ({"Florestal"}, [{"arrived": 700}] * 12)


def test_the_users_own_headings_outrank_the_built_in(tmp_path, monkeypatch):
    row = {"time": CELLS[6], "T3": CELLS[9], "type": "a", "Laji": "b", "Yksikkö ID": "M1"}
    assert roles_of(tmp_path, row) == {"received": "time", "type": "type"}
    monkeypatch.setenv("ERSIM_VOCABULARY_DIR", str(tmp_path))
    terms = '[calls]\narrived = ["t3"]\ntype = ["laji"]\n[words]\nunit = ["yksikkö"]'
    (tmp_path / "headings.toml").write_text(terms, encoding="utf-8")
    expected = {"received": "time", "arrived": "T3", "type": "Laji", "unit": "Yksikkö ID"}
    assert roles_of(tmp_path, row) == expected


def test_every_column_used_is_named_and_so_are_the_likely_ones_left(tmp_path):
    header = ["time", "T3", "Wait (s)", "unit", "Apparatus", "Cost", "lon", "lat"]
    row = [CELLS[6], CELLS[9], 5, "E1", "X", 300, *PLACES[0]]
    used, unused = said(look(write(tmp_path / "log.csv", [header, row]))).split("were not used")
    assert all(f"'{name}' as" in used for name in ("time", "unit", "lon", "lat"))
    assert unused.startswith(": 'T3', 'Wait (s)' and 'Apparatus'.")


def test_the_users_own_headings_for_a_position(tmp_path, monkeypatch):
    monkeypatch.setenv("ERSIM_VOCABULARY_DIR", str(tmp_path))
    (tmp_path / "headings.toml").write_text('[calls]\nx = ["Pituus"]\ny = ["Leveys"]')
    path = write(tmp_path / "log.csv", [["Leveys", "time", "Pituus"], [60.2, CELLS[6], 24.9]])
    assert look(path).bounds[:2] == (24.9, 60.2)
