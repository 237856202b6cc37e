version: 1
title: An ordinary attach
clause: TS 36.508 4.5.2.3
parameters: { on: serving }
steps:
  - { id: 2, expect: RRCConnectionRequest }
  - { id: 3, expect: RRCConnectionSetup }
  - id: 4
    expect: [RRCConnectionSetupComplete, AttachRequest, PdnConnectivityRequest]
    fields: { attach_type: { not: emergency }, request_type: initial }
    usual: { attach_type: eps }
  - id: 4A
    title: The core asks who the UE is, if it does not know its GUTI
    optional: true
    steps:
      - { id: 1, expect: IdentityRequest }
      - { id: 2, expect: IdentityResponse, fields: { imsi: $ue.imsi } }
  - leeway: known-keys
    steps:
      - { id: 5, expect: AuthenticationRequest }
      - id: 5A
        title: The USIM asks for resynchronisation, if it is ahead of the HSS
        optional: true
        steps:
          - { id: 1, expect: AuthenticationFailure, fields: { cause: 21, auts: present } }
          - { id: 2, expect: AuthenticationRequest }
      - { id: 6, expect: AuthenticationResponse }
  - leeway: known-keys
    steps:
      - id: 7
        expect: NasSecurityModeCommand
        fields: { security_header: integrity-new-context }
        usual: { integrity: $network.integrity, ciphering: $network.ciphering }
        keep: { ksi: ksi }
      - { id: 8, expect: NasSecurityModeComplete, fields: { security_header: ciphered-new-context } }
  - optional: true
    steps:
      - { id: 9a1, expect: EsmInformationRequest, keep: { pti: pti } }
      - { id: 9a2, when: { ue.apn: internet }, expect: EsmInformationResponse, fields: { id: 0, pti: $pti } }
      - { id: 9a2, when: { ue.apn: ims-default }, expect: EsmInformationResponse, fields: { id: 0, pti: $pti, apn: absent } }
      - { id: 9a2, when: { ue.apn: ims-provided }, expect: EsmInformationResponse, fields: { id: 0, pti: $pti, apn: present } }
  - { id: 10, expect: SecurityModeCommand, usual: { integrity: $network.integrity, ciphering: $network.ciphering } }
  - { id: 11, expect: SecurityModeComplete }
  - leeway: always
    steps:
      - { id: 12, expect: UECapabilityEnquiry }
      - { id: 13, expect: UECapabilityInformation }
  - id: 14
    expect: [RRCConnectionReconfiguration, AttachAccept, ActivateDefaultEpsBearerContextRequest]
    fields: { srb2: true, security_header: ciphered }
    usual: { attach_result: eps-only, drbs.count: 1, guti: present }
    keep: { guti: guti }
  - { id: 15, expect: RRCConnectionReconfigurationComplete }
  - { id: 16, expect: [AttachComplete, ActivateDefaultEpsBearerContextAccept] }
  - { id: 16A, include: address-allocation }
  - { id: 17, include: lte-idle, with: { from: $on } }
