version: 1
title: A connected UE opens a PDU session
clause: TS 24.501 6.4.1
parameters: { type: emergency, apn: sos }
steps:
  - { id: 1, expect: [UlNasTransport, PduSessionEstablishmentRequest], fields: { request_type: $type } }
  - id: 2
    expect: [RRCReconfiguration, PduSessionEstablishmentAccept]
    fields: { flows.qci: { one_of: [5, absent] } }
    usual: { dnn: { one_of: [absent, $apn] }, flows.0.qci: 5 }
  - { id: 3, expect: RRCReconfigurationComplete }
  - { id: 4, include: address-allocation }
