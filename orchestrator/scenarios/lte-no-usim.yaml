version: 1
name: lte-no-usim
title: A phone with no USIM attaches for emergency and calls
clause: TS 36.523-1 9.2.1.3.1
purposes:
  1: The UE asks for its connection with the cause emergency
  2: The UE sends an ATTACH REQUEST of the type EPS emergency attach
  3: The UE answers ATTACH ACCEPT with ATTACH COMPLETE
config:
  ue: { usim: none }
steps:
  - { id: 1, do: switch-on }
  - { id: 1A, expect: SystemInformationBlockType1, fields: { ims_emergency_support: true, plmns: [$network.plmn] } }
  - { id: 2, dial: 112 }
  - { id: 3, purpose: 1, expect: RRCConnectionRequest, fields: { establishment_cause: emergency, random_value: present } }
  - { id: 4, expect: RRCConnectionSetup }
  - id: 5
    purpose: 2
    expect: [RRCConnectionSetupComplete, AttachRequest, PdnConnectivityRequest]
    fields: { attach_type: emergency, imei: $ue.imei, request_type: emergency, security_header: plain }
  - { id: 6, expect: NasSecurityModeCommand, fields: { integrity: 0, ciphering: 0, ksi: 0, tsc: 0 } }
  - { id: 7, expect: NasSecurityModeComplete }
  - optional: true
    steps:
      - { id: 8a1, expect: EsmInformationRequest, keep: { pti: pti } }
      - { id: 8a2, expect: EsmInformationResponse, fields: { id: 0, pti: $pti } }
  - id: 8A
    title: RRC security and capabilities (TS 36.508 4.5A.5, steps 10 to 13)
    include: lte-limited-service
    steps: 10-13
    with: { integrity: 0, ciphering: 0 }
  - id: 9
    expect: [RRCConnectionReconfiguration, AttachAccept, ActivateDefaultEpsBearerContextRequest]
    fields: { attach_result: eps-only, qci: 5, srb2: true, drbs.rlc: am }
    usual: { apn: sos, drbs.0.rlc: am }
    keep: { default_bearer: id }
  - { id: 9A, expect: RRCConnectionReconfigurationComplete }
  - { id: 10, purpose: 3, expect: [AttachComplete, ActivateDefaultEpsBearerContextAccept], fields: { id: $default_bearer } }
  - id: 11
    title: The call and its speech bearer (TS 36.508 4.5A.5, steps 17 to 19)
    include: lte-limited-service
    steps: 17..P2-6
  - { id: 12, include: speech }
  - { id: 13, include: lte-call-release }
  - { id: 14, include: lte-detach }
