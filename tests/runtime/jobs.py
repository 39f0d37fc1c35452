"""Jobs that workers can import."""

import os


def doubled(records, parts):
    return [2 * record for record in records]


def dying_of(culprit, graves, records, parts):
    if culprit in records:
        (graves / str(os.getpid())).touch()
        os._exit(9)
    return doubled(records, parts)


def where(records, parts):
    return [os.getpid()] * len(records)
