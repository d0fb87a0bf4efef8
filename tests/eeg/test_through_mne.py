"""BrainVision, EEGLAB, FIF, Nihon Kohden and Persyst. The last two are written to MNE's reading."""

import shutil
import struct
import sys

import mne
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from ictus.eeg import find_records, read_recording
from ictus.errors import InputError, ToolError
from ictus.files import WouldOverwrite, guarding

RATE, NAMES, SEIZURE = 200, ["F7", "CZ"], ((3, 7),)
COUNTS = np.random.default_rng(0).integers(-2000, 2000, (10 * RATE, 2))
STEP = 6399.902 / 65535
"""Nihon Kohden's microvolts a count."""
VOLTS = COUNTS.T * STEP * 1e-6


def as_raw(volts=VOLTS, names=NAMES, rate=RATE, seizures=SEIZURE):
    raw = mne.io.RawArray(volts, mne.create_info(list(names), rate, "eeg"), verbose="error")
    starts, ends = np.array(seizures).T
    return raw.set_annotations(mne.Annotations(starts, ends - starts, "Seizure"))


def export(path, raw=None):
    raw = raw or as_raw()
    if ".fif" in path.name:
        raw.save(path, verbose="error")
    else:
        mne.export.export_raw(path, raw, verbose="error")
    return path


def nihon_kohden(path, pieces=(COUNTS,)):
    def block(fields):
        content = bytearray(max(at + len(part) for at, part in fields.items()))
        for at, part in fields.items():
            content[at : at + len(part)] = part
        return content

    version, at = b"EEG-1100A V01.00", 0x1800
    fields = {0: version, 0x81: version, 0x91: struct.pack("<BI", 1, 0x400), 0x17FE: b"\1"}
    fields[0x411] = bytes([len(pieces)])
    for index, counts in enumerate(pieces):
        fields[0x412 + 20 * index] = struct.pack("<I", at)
        fields[at + 0x1A] = struct.pack("<HI", RATE, 10 * len(counts) // RATE)
        stored = np.pad(counts + 0x8000, ((0, 0), (0, 1))).astype("<u2").tobytes()
        fields[at + 0x26] = struct.pack("<BB9xB9x", 2, 10, 17) + stored
        at += 0x40 + len(stored)
    path.write_bytes(block(fields))
    notes = ((3, "Début crise".encode("latin-1")), (7, b"Fin crise"))
    log = b"".join(text.ljust(20, b"\0") + (b"%06d" % time).ljust(25, b"0") for time, text in notes)
    head = {0: version, 0x91: struct.pack("<BI", 1, 0x400), 0x401: version, 0x412: b"\2"}
    path.with_suffix(".log").write_bytes(block(head | {0x414: log}))
    path.with_suffix(".PNT").write_bytes(block({0: version, 0x40: b"20200301100000"}))
    path.with_suffix(".21E").write_text("[ELECTRODE]\n0010=F7\n0017=CZ\n")
    return path


def persyst(path, kind="Interleaved"):
    COUNTS.astype("<i2").tofile(path.with_suffix(".dat"))
    layout = (
        f"[FileInfo]\nFile=D:\\EEG\\{path.stem}.DAT\nFileType={kind}\nSamplingRate={RATE}\n"
        f"HeaderLength=0\nCalibration={STEP}\nWaveformCount=2\nDataType=0\n"
        "[ChannelMap]\nCz-Ref=2\nF7-Ref=1\n[Patient]\nFirst=X\n"
        "[Comments]\n3.000,0.000,0,100,Début crise\n7.000,0.000,0,100,Fin crise\n"
    )
    path.write_text(layout, "cp1252", newline="\r\n")
    return path


WRITERS = {
    "a.vhdr": export,
    "b.set": export,
    "c.fif": export,
    "d.fif.gz": export,
    "e.EEG": nihon_kohden,
    "f.LAY": persyst,
}


@pytest.mark.parametrize("name", WRITERS)
def test_samples_and_annotations(tmp_path, capsys, name):
    path = WRITERS[name](tmp_path / name)
    capsys.readouterr()
    recording = read_recording(path)
    assert (recording.name, recording.duration_s, recording.seizures) == (name[0], 10, SEIZURE)
    assert np.array_equal(recording.stream(NAMES, RATE, STEP).samples, COUNTS)
    assert set(recording.files) == set(tmp_path.iterdir())
    assert capsys.readouterr() == ("", "")


def test_a_folder_gives_each_recording_once(tmp_path):
    for name, write in WRITERS.items():
        write(tmp_path / name)
    as_raw(np.zeros((2, 300_000))).save(tmp_path / "g.fif", split_size="2MB", verbose="error")
    assert (tmp_path / "g-1.fif").exists()
    found = find_records(tmp_path)
    assert ([record.name for record in found.records], found.skipped) == (list("abcdefg"), ())
    assert read_recording(tmp_path / "a.eeg").path == tmp_path / "a.vhdr"


def test_a_real_record_gives_the_edfs_samples_and_seizures(data, tmp_path):
    edf, channels = read_recording(data / "chbmit/chb01/chb01_03.edf"), ["F7-T7", "T7-P7"]
    expected = edf.stream(channels)
    labels = [channel.label for channel in edf.channels]
    volts = np.array(edf.source.read(list(map(labels.index, channels)), 0, len(expected.samples)))
    for name in ("x.vhdr", "x.fif"):
        path = export(tmp_path / name, as_raw(volts * 1e-6, channels, 256, edf.seizures))
        stream = read_recording(path).stream(channels, 256, expected.microvolts_per_count)
        assert stream.seizures == expected.seizures
        assert np.array_equal(stream.samples, expected.samples)


def test_pieces_are_read_across_their_join(tmp_path, read):
    recording, warned = read(nihon_kohden(tmp_path / "x.EEG", (COUNTS[:400], COUNTS[400:])))
    assert "joined from 2 pieces" in warned and recording.stream(NAMES).gaps == ((400, 2),)
    assert np.allclose(
        recording.source.read([1], 300, 500)[0], COUNTS[300:500, 1] * STEP, atol=0.01
    )


@pytest.mark.parametrize(
    ("name", "lost", "opened"),
    [
        ("a.vhdr", "a.eeg", "a.vhdr"),
        ("a.vhdr", "a.vmrk", "a.vhdr"),
        ("a.vhdr", "a.vhdr", "a.eeg"),
        ("f.LAY", "f.dat", "f.LAY"),
    ],
)
def test_a_missing_companion_is_named(tmp_path, name, lost, opened):
    WRITERS[name](tmp_path / name).with_name(lost).unlink()
    for use in (lambda: read_recording(tmp_path / opened), lambda: find_records(tmp_path)):
        with pytest.raises(InputError, match=f"(?i){opened}: .*{lost}.* missing; put"):
            use()


def test_eeglab_samples_in_a_file_of_their_own(tmp_path):
    path = export(tmp_path / "x.set")
    fields = {key: value for key, value in loadmat(path).items() if key[0] != "_"}
    fields["data"].T.astype("<f4").tofile(tmp_path / "x.fdt")
    savemat(path, fields | {"data": "x.fdt"})
    assert np.array_equal(read_recording(path).stream(NAMES, RATE, STEP).samples, COUNTS)
    (tmp_path / "x.fdt").unlink()
    with pytest.raises(InputError, match=r"x\.set: .*missing.*x\.fdt"):
        read_recording(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_brainvision_text_however_it_was_saved(tmp_path, encoding):
    path = export(tmp_path / "x.vhdr")
    for file in (path, path.with_suffix(".vmrk")):
        text = file.read_text("utf-8").replace("Seizure", "Crise généralisée")
        file.write_text(text, encoding, newline="\r\n")
    recording = read_recording(path)
    assert recording.label_texts == (("Comment/Crise généralisée", "seizure", 1),)
    assert np.array_equal(recording.stream(NAMES, RATE, STEP).samples, COUNTS)


def test_an_output_may_not_replace_a_companion(tmp_path):
    path = export(tmp_path / "x.vhdr")
    with guarding([], [tmp_path / "x.eeg"]), pytest.raises(WouldOverwrite, match="a part of the"):
        read_recording(path)


def test_renamed_files_and_a_lost_log_are_warnings(tmp_path, read):
    export(tmp_path / "old.vhdr")
    for file in list(tmp_path.iterdir()):
        shutil.move(file, file.with_stem("new"))
    recording, warned = read(tmp_path / "new.vhdr")
    assert recording.seizures == SEIZURE and "took new.eeg" in warned
    nihon_kohden(tmp_path / "x.EEG").with_suffix(".log").unlink()
    recording, warned = read(tmp_path / "x.EEG")
    assert recording.seizures is None and "x.LOG is missing" in warned


def test_a_seizure_past_a_cut_off_end_is_not_forgotten(tmp_path, read):
    raw = as_raw()
    raw.annotations.append(0, 2, "bckg")
    samples = export(tmp_path / "x.vhdr", raw).with_suffix(".eeg")
    samples.write_bytes(samples.read_bytes()[: 2 * RATE * 8])
    recording, warned = read(tmp_path / "x.vhdr")
    assert recording.unsettled and "outside the signal" in warned


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_is_a_clear_error(tmp_path, name):
    path = WRITERS[name](tmp_path / name)
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(InputError, match=f"{name}: .*; "):
        read_recording(path)


def test_a_layout_for_another_makers_samples_is_refused(tmp_path):
    with pytest.raises(InputError, match="FileType 'NihonKohden'"):
        read_recording(persyst(tmp_path / "x.lay", "NihonKohden"))


def test_without_the_extra(tmp_path, monkeypatch, write_edf):
    path = export(tmp_path / "x.fif")
    monkeypatch.setitem(sys.modules, "mne", None)
    for use in (read_recording, find_records):
        with pytest.raises(ToolError, match=r"x\.fif: .*'formats' extra"):
            use(path)
    write_edf(tmp_path / "y.edf")
    assert "'formats' extra" in find_records(tmp_path).skipped[0].reason


def test_bytes_that_the_header_does_not_account_for(tmp_path, read):
    path = nihon_kohden(tmp_path / "a.EEG")
    whole = path.read_bytes()
    path.write_bytes(whole + bytes(25_000))
    assert "the rest was not read" in read(path)[1]
    path.write_bytes(whole + bytes(90_000))
    with pytest.raises(InputError, match=r"accounts for only.*export it as EDF"):
        read_recording(path)


def test_nihon_kohdens_comments_are_said_to_be_unread(tmp_path, read):
    log = nihon_kohden(tmp_path / "a.EEG").with_suffix(".log")
    log.write_bytes(log.read_bytes().replace(b"Fin crise", b"P_COMMENT"))
    assert "1 comment(s), the first at 7 s" in read(tmp_path / "a.EEG")[1]


@pytest.mark.parametrize(("later_s", "pieces"), [(36_004.2, 1), (39_604, 2)])
def test_a_pause_in_persysts_sample_times_is_a_gap(tmp_path, read, later_s, pieces):
    with persyst(tmp_path / "a.lay").open("a") as file:
        file.write(f"[SampleTimes]\n0=36000\n{4 * RATE}={later_s}\n")
    recording, warned = read(tmp_path / "a.lay")
    assert (len(recording.source.stretches), bool(warned)) == (pieces, pieces > 1)


def test_persyst_channels_that_have_no_name_can_be_named(tmp_path):
    path = persyst(tmp_path / "a.lay")
    path.write_bytes(path.read_bytes().replace(b"F7-Ref=1", b""))
    assert [channel.label for channel in read_recording(path).channels] == ["column 1", "CZ"]
    path.write_bytes(path.read_bytes().replace(b"[ChannelMap]\r\nCz-Ref=2", b""))
    stream = read_recording(path, columns=NAMES).stream(NAMES, RATE, STEP)
    assert np.array_equal(stream.samples, COUNTS) and stream.seizures == SEIZURE


def test_a_persyst_layout_holds_the_comments_of_an_edf_file(tmp_path, write_edf):
    edf, layout = write_edf(tmp_path / "a.edf"), tmp_path / "a.lay"
    layout.write_text("[FileInfo]\nFile=a.edf\nFileType=EDF\n[Comments]\n3.0,4.0,0,65543,Seizure\n")
    assert read_recording(layout).seizures == read_recording(edf).seizures == SEIZURE
    assert len(find_records(tmp_path).records) == 1
    other = layout.rename(tmp_path / "b.lay")
    with pytest.raises(InputError, match=r"--labels \S*b.lay"):
        read_recording(other)
    assert read_recording(edf, labels=other).seizures == SEIZURE
