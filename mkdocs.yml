site_name: edu
site_description: Campaigns of very expensive CFD runs
theme:
  name: readthedocs
  navigation_depth: 2
  highlightjs: false  # it would be fetched from another site
extra_css: [manual.css]
use_directory_urls: false  # so that site/index.html opens without a server
markdown_extensions:
  - toc: {permalink: true}

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - What edu is for: index.md
      - A first campaign: tutorial.md
      - Concepts: concepts.md
  - Kinds of study:
      - A sweep: sweeps.md
      - One best design: best-design.md
      - A basket: basket.md
      - A trade-off: trade-offs.md
      - A matched measurement: curves.md
      - A controller's table: calibration.md
  - Set up a campaign:
      - Your own case: your-case.md
      - OpenFOAM: openfoam.md
      - Parameters: parameters.md
      - Outputs and formulas: outputs.md
      - Several operating points: operating-points.md
      - Tolerances: tolerances.md
      - Coarse runs: coarse.md
      - Earlier runs: earlier-runs.md
  - Run it:
      - The cluster: cluster.md
      - When things fail: failures.md
      - Troubleshooting: troubleshooting.md
      - The report: report.md
  - Engines:
      - CONVERGE: converge.md
      - Engine outputs: engine-outputs.md
      - The OpenFOAM engine: engine-cfd.md
  - Build on it:
      - The Python interface: python.md
      - The Snakemake workflow: snakemake.md
      - Extending: extending.md
      - Architecture: architecture.md
  - Reference:
      - Configuration: configuration.md
      - Commands: commands.md
      - Python reference: api.md
      - The campaign folder: folder.md
      - Methods: methods.md
      - The models: models.md
      - Benchmarks: benchmarks.md
