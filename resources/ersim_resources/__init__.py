"""Files that ship with ersim: icons, fonts and presets."""
