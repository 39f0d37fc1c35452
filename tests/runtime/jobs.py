"""Jobs that workers can import."""

import os


def doubled(records, split):
    return [2 * record for record in records]


def dying_of(culprit, graves, records, split):
    if culprit in records:
        (graves / str(os.getpid())).touch()
        os._exit(9)
    return doubled(records, split)


def where(records, split):
    return [os.getpid()] * len(records)
