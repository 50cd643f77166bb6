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
  - Set up a campaign:
      - Your own case: your-case.md
      - CONVERGE: converge.md
      - OpenFOAM: openfoam.md
      - Parameters: parameters.md
      - Outputs and formulas: outputs.md
      - Several operating points: operating-points.md
      - Trade-offs: trade-offs.md
      - Matching a measurement: curves.md
      - Tolerances: tolerances.md
      - Earlier runs: earlier-runs.md
      - A table for a controller: calibration.md
      - Coarse runs: coarse.md
  - Run it:
      - The cluster: cluster.md
      - When things fail: failures.md
      - Troubleshooting: troubleshooting.md
      - The report and the lookup table: report.md
  - Build on it:
      - The Python interface: python.md
      - The Snakemake workflow: snakemake.md
      - Extending: extending.md
      - Architecture: architecture.md
  - Reference:
      - Configuration: configuration.md
      - Commands: commands.md
      - Python reference: api.md
      - Engine outputs: engine-outputs.md
      - The campaign folder: folder.md
  - Methods and benchmarks:
      - How runs are chosen: methods.md
      - The models of the outputs: models.md
      - The basket method: basket.md
      - Benchmarks: benchmarks.md
      - The OpenFOAM engine: engine-cfd.md
