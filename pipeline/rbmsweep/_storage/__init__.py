"""Layer 3: bytes on a disk or in an object store, written so that a crash cannot mislead."""
