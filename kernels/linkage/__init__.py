"""Links, joints and drives; their Assur groups; and the named presets."""
