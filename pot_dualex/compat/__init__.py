"""Everything that knows POT: its signatures, logs, warnings, backends and internals."""
