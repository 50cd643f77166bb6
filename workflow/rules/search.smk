# Snakemake deletes the outputs of a rule that it runs again, so every rule declares only a
# receipt. Proposals, restart files and results stay out of its reach.


rule design:
    output:
        touch(driver.receipts.path("design")),
    localrule: True
    message:
        "design batch 0"
    run:
        driver.propose(0)


rule propose:
    input:
        lambda wildcards: driver.receipts.before_proposal(int(wildcards.batch)),
    output:
        touch(driver.receipts.path("propose-{batch}")),
    localrule: True
    threads: 0  # in an asynchronous campaign it waits for a free slot
    message:
        "propose batch {wildcards.batch}"
    run:
        driver.propose(int(wildcards.batch))
