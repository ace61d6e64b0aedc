"""The smaller built-in recipes, as whole commands on all cores."""

from processes import build
from timing import row

if __name__ == "__main__":
    for recipe in ("demo", "tasmania"):
        row(f"`austomo build {recipe}`, all cores", str(build(recipe)), "no peer", "")
