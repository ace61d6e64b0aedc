# The manual as a site: `make site`. It opens from its folder, and loads nothing from the network.
site_name: austomo
site_dir: build/site
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false  # it would come from the network
plugins: []  # the search needs a server
hooks: [docs/site_hooks.py]
extra_css: [site.css]
exclude_docs: |
  *.py
  !alps.py
  __pycache__/

# A broken link or anchor fails the build, and so does a page that is not in `nav`.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - querying.md
      - measurements.md
      - seismograms.md
  - How-to guides:
      - gis.md
      - other-programs.md
      - phase-velocities.md
      - local-arrays.md
      - validation.md
      - teleseismic.md
  - Reference:
      - australia.md
      - maps.md
      - start.md
      - methods.md
      - answers.md
      - recipes.md
      - files.md
      - python.md
      - benchmarks.md
      - architecture.md
  - Changelog: CHANGELOG.md
