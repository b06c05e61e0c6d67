"""Write the generated parts of the manual in place."""

from pathlib import Path

from docs.generate import columns, commands, keys

if __name__ == "__main__":
    reference = Path(__file__).parents[1] / "reference"
    for name, text in {
        "commands": commands.commands_page(),
        "keys": keys.keys_page(keys.observe()),
        "columns": columns.columns_page(columns.observe()),
    }.items():
        (reference / f"{name}.md").write_text(text, encoding="utf-8", newline="\n")
