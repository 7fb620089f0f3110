"""The searches behind `distance` and `hausdorff`."""
