"""One run as the user sees it: its preset, folder, storage, main loop and logged metrics."""
