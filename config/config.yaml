studies:
  - config/studies/*.yaml
results: results
