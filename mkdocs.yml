site_name: uavsim
site_description: Monte Carlo campaigns for UAV wireless research
site_dir: build/site
use_directory_urls: false  # So that the links also work without a server.
theme:
  name: material
  font: false  # Web fonts would come from another host.
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]
plugins:
  - search: { separator: '[\s\-,:;()"/]+|\.(?!\w)' }  # So that "(CSI)" is found as CSI.
extra_css: [manual.css]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start: index.md
  - Tutorials:
      - From an idea to a paper: tutorials/idea_to_paper.md
      - A wind sweep: tutorials/wind_sweep.md
      - Your own planner: tutorials/own_planner.md
      - A fleet in a city: tutorials/city_fleet.md
      - Your own SCA: tutorials/own_sca.md
  - How to:
      - Write a campaign: campaigns.md
      - Run a campaign: running.md
      - Read results: results.md
      - Draw figures: figures.md
      - Make tables: tables.md
      - Fly over OpenStreetMap: openstreetmap.md
      - Use site files: sites.md
      - Use flight plans: flight_plans.md
      - Write a part: extending.md
      - Write a goal: goals.md
      - Optimise your own goal: any_goal.md
      - Draw your own layouts: layouts.md
      - Add your own state: processes.md
      - Plan a whole flight: whole_plans.md
      - Train an agent: learning.md
      - Use Windows, macOS or Arm: systems.md
      - Run on a cluster: cluster.md
      - Cite the models: citing.md
      - Upgrade: upgrading.md
  - Gallery: gallery.md
  - The suite: suite.md
  - The model:
      - One UAV with beams: model.md
      - Fading and CSI: fading.md
      - Fleets: fleets.md
      - Missions: missions.md
      - Optimised missions: joint.md
      - Bounds: bounds.md
      - Cities: cities.md
      - Lookahead: lookahead.md
      - Confidence intervals: intervals.md
      - The paper's claims: paper.md
      - The paper's equations: equations.md
  - Reference:
      - Campaign keys: reference/keys.md
      - Parts and schemes: reference/parts.md
      - Stored variables: reference/variables.md
      - Commands: reference/commands.md
      - Python API: reference/api.md
      - The briefing: briefing.md
      - The store's format: format.md
      - Performance: performance.md
      - Architecture: architecture.md
