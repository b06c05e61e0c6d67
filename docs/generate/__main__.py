"""Write the generated parts of the manual in place."""

from docs.generate import columns, commands, drawings, keys

if __name__ == "__main__":
    drawings.draw_all(drawings.DOCS / "images")
    for name, text in {
        "commands": commands.commands_page(),
        "keys": keys.keys_page(keys.observe()),
        "columns": columns.columns_page(columns.observe()),
    }.items():
        (drawings.DOCS / "reference" / f"{name}.md").write_text(text, encoding="utf-8", newline="\n")
