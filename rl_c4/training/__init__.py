"""What all algorithms share: their base classes, settings, budget and checkpoint."""
