"""Reading sound and video with FFmpeg's libraries, for quality assurance and for conversion."""


class Unreadable(Exception):
    """FFmpeg cannot open the file as sound or video."""
