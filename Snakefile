# Add rules of your own at the end, and their outputs to the inputs of `campaign`.
include: "workflow/Snakefile"


rule campaign:
    default_target: True
    input:
        rules.publish.output,
    localrule: True
