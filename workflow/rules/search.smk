# Snakemake deletes the outputs of a rule that it runs again, and empties its log, so these
# rules declare only receipts. Proposals, restart files, results and driver.log are out of reach.


rule design:
    output:
        touch(driver.receipts.path("design")),
    log:
        driver.receipts.path("design.log"),
    localrule: True
    message:
        "design batch 0"
    run:
        driver.propose(0, log=log[0])


rule propose:
    input:
        lambda wildcards: driver.receipts.before_proposal(int(wildcards.batch)),
    output:
        touch(driver.receipts.path("propose-{batch}")),
    log:
        driver.receipts.path("propose-{batch}.log"),
    localrule: True
    threads: 0  # in an asynchronous campaign it waits for a free slot
    message:
        "propose batch {wildcards.batch}"
    run:
        driver.propose(int(wildcards.batch), log=log[0])
