"""From a viewer's layers to arrays and masks, and results back into the viewer."""
