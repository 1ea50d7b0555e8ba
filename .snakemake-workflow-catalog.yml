usage:
  mandatory-flags:
    desc: >-
      Install the randeuler package first, from this repository. The workflow imports it, and runs
      its short jobs as threads of one process.
    flags: --force-use-threads
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
