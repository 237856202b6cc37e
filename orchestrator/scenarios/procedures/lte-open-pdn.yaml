version: 1
title: A connected UE opens a PDN connection
clause: TS 24.301 6.5.1
parameters: { type: emergency, apn: sos }
steps:
  - { id: 1, expect: PdnConnectivityRequest, fields: { request_type: $type } }
  - id: 2
    expect: [RRCConnectionReconfiguration, ActivateDefaultEpsBearerContextRequest]
    fields: { qci: 5 }
    usual: { apn: $apn }
  - { id: 3, expect: RRCConnectionReconfigurationComplete }
  - { id: 4, expect: ActivateDefaultEpsBearerContextAccept }
  - { id: 5, include: address-allocation }
