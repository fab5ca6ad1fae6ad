"""The Retint, Palette and Colour spaces panels."""
