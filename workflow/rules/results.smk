rule collect:
    input:
        lambda wildcards: driver.receipts.before_collect(int(wildcards.round)),
    output:
        touch(driver.receipts.path("collect-{round}")),
    log:
        driver.receipts.path("collect-{round}.log"),
    localrule: True
    threads: 0
    message:
        "collect the tables and the report"
    run:
        driver.collect(int(wildcards.round), log=log[0])
