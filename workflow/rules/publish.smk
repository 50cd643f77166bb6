# results.csv, results.nc, basket.csv and report.html, once the campaign has ended.
rule publish:
    input:
        lambda _: driver.targets.inputs(),
    output:
        **driver.targets.outputs(),
    log:
        driver.receipts.path("publish.log"),
    localrule: True
    threads: 0
    message:
        "publish the tables and the report"
    run:
        driver.publish(log=log[0])
        driver.finish(keep_receipts=True)
