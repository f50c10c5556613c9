groups:
  - name: beamwatch
    rules:
      - alert: BeamwatchCriticalAlarm
        expr: beamwatch_alarms_open{severity="critical"} > 0
        labels: { severity: critical }
        annotations: { summary: 'A critical alarm is open; run "beamwatch alarms --state open".' }
      - alert: BeamwatchDown
        expr: up{job="beamwatch"} == 0
        for: 5m
        labels: { severity: critical }
        annotations: { summary: The agent does not answer. }
      - alert: BeamwatchBlind
        expr: beamwatch_routes == 0
        for: 10m
        labels: { severity: critical }
        annotations: { summary: The agent has no routes to watch. }
      - alert: BeamwatchUnhealthy
        expr: beamwatch_health_problems > 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: 'The agent reports {{ $labels.kind }}; run "beamwatch status".' }
