rule render:
    input:
        lambda wildcards: driver.receipts.before_render(wildcards.case),
    output:
        touch(driver.receipts.path("render-{case}")),
    log:
        driver.receipts.path("render-{case}.log"),
    localrule: True
    threads: 0  # quick, and must not queue behind running cases
    message:
        "render case {wildcards.case}"
    run:
        driver.render(wildcards.case, log=log[0])


# Local on a cluster too: it submits the case's job, or adopts a live one, and waits.
rule simulate:
    input:
        driver.receipts.path("render-{case}"),
    output:
        touch(driver.receipts.path("simulate-{case}")),
    log:
        driver.receipts.path("simulate-{case}.log"),
    localrule: True
    threads: driver.cores_per_case
    message:
        "simulate case {wildcards.case}"
    run:
        driver.simulate(wildcards.case, log=log[0])


rule parse:
    input:
        driver.receipts.path("simulate-{case}"),
    output:
        touch(driver.receipts.path("parse-{case}")),
    log:
        driver.receipts.path("parse-{case}.log"),
    priority: 1
    localrule: True
    threads: 0
    message:
        "parse case {wildcards.case}"
    run:
        driver.parse(wildcards.case, log=log[0])
