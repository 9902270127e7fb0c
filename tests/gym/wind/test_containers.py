"""Archives, Parquet and East Asian encodings."""

import gzip
import io
import struct
import sys
import tarfile
import zipfile
import zlib

import pytest

from exports import LOAD, STAMPS, WIND, assert_reads, frame, rows_of
from harness import python
from synthetic import write_rows, write_workbook
from windsched_gym.wind import read_wind
from windsched_gym.wind.cells import sheets
from windsched_gym.wind.files import archives, sources

DAYS = {f"{i}.csv": frame(Wind=WIND)[i : i + 96].to_csv().encode() for i in (192, 0, 96)}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(raw := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return raw.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(raw := io.BytesIO()), mode="w:gz") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return raw.getvalue()


def saved(folder, content):
    (folder / "download").write_bytes(content)
    return folder / "download"


OTHER_FILES = {"terms.pdf": b"%PDF-1.7", "read me.txt": b"Made up.", "__MACOSX/._0.csv": b"\0\5"}


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(frame(Wind=WIND).to_csv().encode()),
        zipped(DAYS | OTHER_FILES | {"prices.csv": frame(Price=LOAD).to_csv()}),
        zipped({f"{name}.zip": zipped({name: day}) for name, day in DAYS.items()}),
        tarred(DAYS),
        zipped({"a.parquet": frame(Wind=WIND).to_parquet()}),
        frame(Wind=WIND, notes=[[1]] * 288, area="north")
        .set_index("time")
        .tz_localize("UTC")
        .to_parquet(),
    ],
    ids=["gzip", "zip", "zips in a zip", "tar.gz", "parquet in a zip", "parquet"],
)
def test_a_container_is_known_by_its_content(tmp_path, content):
    assert_reads(saved(tmp_path, content))


def test_an_inner_archive_is_not_counted_twice(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", len(gzip.decompress(tarred(DAYS))))
    assert_reads(saved(tmp_path, tarred(DAYS)))


def test_a_workbook_in_an_archive(tmp_path):
    rows = rows_of(["time", "Wind"], STAMPS.to_pydatetime(), WIND)
    book = write_workbook(tmp_path / "a.xlsx", {"Data": rows}).read_bytes()
    assert_reads(saved(tmp_path, zipped({"a.xlsx": book})))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(DAYS)[:-30], "cannot be opened"),
        (gzip.compress(DAYS["0.csv"])[:-30], "cannot be opened"),
        (frame(Wind=WIND).to_parquet()[:-30], "cannot be opened as Parquet"),
        (zipped({"terms.pdf": b"%PDF-1.7"}), "terms.pdf is not CSV"),
        (zipped(DAYS, zipfile.ZIP_BZIP2), "rare compression"),
        (gzip.compress(gzip.compress(gzip.compress(zipped(DAYS)))), "limit of 3 nested"),
        (zipped({f"{i}": b"1\n" * (sheets.MAX_ROWS // 2 + 1) for i in (1, 2)}), "5,000,000 rows"),
    ],
    ids=range(7),
)
def test_a_faulty_container_is_refused_before_anything_is_parsed(
    tmp_path, monkeypatch, content, message
):
    if "CSV" not in message:
        monkeypatch.setattr(sources, "load_text", None)
    with pytest.raises(ValueError, match=message):
        read_wind(saved(tmp_path, content))


def bomb_zip(stated):
    """A zip whose one file inflates to 4 GB, whatever size it states."""
    packer = zlib.compressobj(wbits=-15)
    piece = packer.compress(bytes(10**7)) + packer.flush(zlib.Z_FULL_FLUSH)
    raw = bytearray(zipped({"a.csv": piece * 400 + packer.flush()}, zipfile.ZIP_STORED))
    for method_at in (8, raw.rindex(b"PK\x01\x02") + 10):
        struct.pack_into("<H", raw, method_at, zipfile.ZIP_DEFLATED)
        struct.pack_into("<I", raw, method_at + 14, stated)
    return bytes(raw)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_an_archive_past_the_limit_is_refused_under_a_memory_cap(tmp_path):
    bombs = {
        "limit of 500 MB": [
            bomb_zip(4 * 10**9),
            gzip.compress(bytes(10**7)) * 400,
            zipped({"a.csv": DAYS["0.csv"], "b.zip": bomb_zip(archives.MAX_BYTES)}),
        ],
        "cannot be opened": [bomb_zip(1000)],
    }
    cases = []
    for message, contents in bombs.items():
        for content in contents:
            cases.append((str(path := tmp_path / f"{len(cases)}"), message))
            path.write_bytes(content)
    code = f"""
import resource, psutil, pytest, windsched_gym.wind.joining.reader
from windsched_gym.wind import read_wind
cap = psutil.Process().memory_info().vms + 100_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path, message in {cases}:
    with pytest.raises(ValueError, match=message):
        read_wind(path)
    print(message)
"""
    assert len(python(code).splitlines()) == 4


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp932", ["日時", "エリア需要", "風力発電実績", "風力出力制御量"]),
        ("gb18030", ["时间", "负荷", "风电实际功率", "风速"]),
        ("cp949", ["일시", "수요", "풍력", "풍속"]),
        ("big5", ["時間", "負荷", "風力", "風速"]),
    ],
)
def test_east_asian_encodings(tmp_path, encoding, header):
    path = write_rows(
        tmp_path / "a.csv", rows_of(header, STAMPS, LOAD, WIND, WIND / 400), ",", encoding
    )
    series = assert_reads(path, unit="MW")
    assert series.demand == pytest.approx(LOAD)
    assert "encoding=" in series.guesses[0]


def test_a_message_that_quotes_garbled_names_points_to_the_encoding(tmp_path):
    path = write_rows(
        tmp_path / "a.csv", rows_of(["t", "ลม", "น้ำ"], STAMPS, WIND, LOAD), ",", "cp874"
    )
    with pytest.raises(ValueError, match="give encoding="):
        read_wind(path)
    assert read_wind(path, encoding="cp874", wind="ลม").wind == pytest.approx(WIND)
