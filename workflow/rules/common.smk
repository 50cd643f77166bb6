from edu.driver import launch

driver = launch.load_campaign(workflow, default_file="config/config.yaml", named_cases=True)
