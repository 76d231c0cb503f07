site_name: ambigrid
site_description: Grid expansion plans of least worst-case expected cost, with a proven gap
strict: true

theme:
  name: readthedocs

markdown_extensions:
  - toc:
      permalink: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
