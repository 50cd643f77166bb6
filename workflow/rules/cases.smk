rule render:
    input:
        lambda wildcards: driver.receipts.before_render(int(wildcards.case)),
    output:
        touch(driver.receipts.path("render-{case}")),
    localrule: True
    threads: 0  # quick, and must not queue behind running cases
    message:
        "render case {wildcards.case}"
    run:
        driver.render(int(wildcards.case))


# Local on a cluster too: it submits the case's job, or adopts a live one, and waits.
rule simulate:
    input:
        rules.render.output,
    output:
        touch(driver.receipts.path("simulate-{case}")),
    localrule: True
    threads: driver.cores_per_case
    message:
        "simulate case {wildcards.case}"
    run:
        driver.simulate(int(wildcards.case))


rule parse:
    input:
        rules.simulate.output,
    output:
        touch(driver.receipts.path("parse-{case}")),
    priority: 1
    localrule: True
    threads: 0
    message:
        "parse case {wildcards.case}"
    run:
        driver.parse(int(wildcards.case))
