include: "workflow/Snakefile"


# Snakemake drops an included file's default target.
rule default:
    default_target: True
    input:
        rules.all.input,
