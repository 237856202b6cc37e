version: 1
title: The user hangs up, and the speech bearer is released
clause: TS 34.229-1 C.32
steps:
  - { id: 1, do: hang-up }
  - { id: 2, expect: BYE, direction: uplink, fields: { call_id: $call_id, from_tag: $caller_tag, to_tag: $psap_tag } }
  - { id: 3, expect: 200 BYE }
  # A bearer that a static rule gave outlives the call.
  - leeway: always
    steps:
      - { id: 4, expect: [RRCConnectionReconfiguration, DeactivateEpsBearerContextRequest], usual: { released_drbs.count: 1 } }
      - { id: 4A, expect: RRCConnectionReconfigurationComplete }
      - { id: 5, expect: DeactivateEpsBearerContextAccept }
