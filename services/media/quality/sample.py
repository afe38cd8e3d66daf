"""The reproducible sample: anyone who has a file can work out whether it was to be checked."""


def in_sample(sha512: str, percent: float) -> bool:
    """Whether the first 32 bits of the digest fall in the lowest `percent` of their range.

    A larger sample contains every smaller one, so raising the share only adds files.
    """
    return int(sha512[:8], 16) < percent / 100 * 2**32
