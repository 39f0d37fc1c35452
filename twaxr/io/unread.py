"""Formats that are known, and not read."""

import re

_RESTING = {
    "DICOM": rb"\A.{128}DICM.*?1\.2\.840\.10008\.5\.1\.4\.1\.1\.9\.",
    "SCP-ECG": rb"\A.{16}SCPECG",
    "HL7 aECG": rb"<(\w+:)?AnnotatedECG\b",
    "GE MUSE XML": rb"<RestingECG\b",
    "Philips XML": rb"<(\w+:)?restingecgdata\b",
}
_OTHERS = {
    "a DICOM file that holds no ECG": rb"\A.{128}DICM",
    "a spreadsheet, or a zip archive without .zip": rb"\APK\x03\x04",
    "compressed, but its name does not end in .gz": rb"\A\x1f\x8b",
    "a PDF": rb"\A%PDF",
}
RESTING_SUFFIXES = ".dcm", ".dicom", ".scp", ".xml"
SPREADSHEET_SUFFIXES = ".xlsx", ".xls", ".ods"
# These are likely to hold a signal, so each gets a row that says why it is not read.
SIGNAL_SUFFIXES = (
    *(".dat", ".bin", ".raw", ".pkl", ".pickle", ".feather", ".flac"),
    *(".adicht", ".adibin", ".smr", ".smrx", ".tdms", ".abf", ".wdq", ".c3d", ".mwf"),
    *(".xdf", ".gdf", ".fif", ".cnt", ".eeg", ".set"),
    *(".7z", ".rar", ".zst"),
)
START_BYTES = 4096


def resting_format(start: bytes) -> str | None:
    """The format of resting ECGs that a file begins as, if any."""
    return _first(_RESTING, start) or _first(_RESTING, start.replace(b"\0", b""))  # UTF-16


def why_unread(start: bytes) -> str | None:
    """What to say of a file that begins so, after its name; None if it may be readable."""
    if name := resting_format(start):
        return (
            f"is {name}, which mostly holds ten seconds, too few for alternans, and is not read; "
            "if it holds a minute or more, export it as EDF or CSV."
        )
    kind = _first(_OTHERS, start)
    return kind and f"is {kind}; save the signal as EDF or CSV."


def is_binary(start: bytes) -> bool:
    """Whether a file is no text, in any encoding. Text has hardly any control codes."""
    return len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 100 or (
        bool(start) and not start.strip(b"\0")
    )


def why_binary_is_unread(suffix: str) -> str:
    """What to say of such a file, after its name."""
    if suffix in (".7z", ".rar", ".zst"):
        return "is packed in a way that twaxr does not read; unpack it yourself."
    header = "if it is WFDB, put its .hea file beside it, or else " * (suffix == ".dat")
    return f"is binary, in a format that twaxr does not read; {header}export it as EDF or CSV."


def _first(patterns: dict[str, bytes], start: bytes) -> str | None:
    return next((name for name, own in patterns.items() if re.search(own, start, re.S)), None)
