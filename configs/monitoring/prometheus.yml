# A Prometheus that watches xsgate daemons:  prometheus --config.file=configs/monitoring/prometheus.yml
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: xsgate  # the alert for a missing daemon looks for this name
    # For daemons on other hosts, put their XSGATE_TOKEN in a file:
    # authorization: {credentials_file: /etc/prometheus/xsgate-token}
    static_configs:
      - targets: ["127.0.0.1:8080"]
