"""Quality assurance of sound and video: a full decode, with detectors for what a viewer or listener would notice."""
