site_name: onebitrec
site_description: Recommendations from thumbs up and down
site_dir: build/site
strict: true
# Links name their files, so the built site also opens from the disk.
use_directory_urls: false
hooks: [docs/site/hooks.py]
exclude_docs: /site/**/*.py*
extra_css: [site/tables.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # The reader's own fonts, so that nothing is loaded from another host.
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, toc.integrate]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            line_length: 80
            members: false
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - attr_list
  - mkdocs-click
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as in the repository.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

nav:
  - Home: README.md
  - Start:
      - first-fit.md
      - new-app.md
      - guide.md
      - moving.md
  - Make lists:
      - recommending.md
      - catalogue.md
  - Experiment:
      - evaluation.md
      - simulation.md
      - dithers.md
      - pairs.md
      - paper.md
  - Deploy:
      - serving.md
      - cluster.md
  - Results:
      - Summary and method: results.md
      - results/next-like.md
      - results/lists.md
      - results/dislikes.md
      - results/catalogue.md
      - results/closed-loop.md
      - results/probabilities.md
      - results/solvers.md
      - results/dithers.md
      - results/pairs.md
      - results/speed.md
      - results/service.md
      - results/paper.md
  - Understand:
      - ranking.md
      - data.md
      - solvers.md
      - scale.md
      - architecture.md
  - Reference:
      - reference/index.md
      - reference/recommender.md
      - reference/reading.md
      - reference/comparisons.md
      - reference/solvers.md
      - reference/evaluation.md
      - reference/simulation.md
      - reference/cluster.md
      - reference/synthetic.md
      - reference/commands.md
      - http.md
      - formats.md
      - datasets/README.md
      - CHANGELOG.md
