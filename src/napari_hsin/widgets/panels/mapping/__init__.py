"""The Materials panel, which classifies and unmixes."""
