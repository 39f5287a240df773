# The file "token" holds a token of a service user that has bot:run:hook:call:alerts.
route: {receiver: grantbot, group_by: [alertname], group_wait: 0s, group_interval: 1m}
receivers:
  - name: grantbot
    webhook_configs:
      - url: http://127.0.0.1:4000/v1/hooks/alerts
        http_config: {authorization: {credentials_file: token}}
