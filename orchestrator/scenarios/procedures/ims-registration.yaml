version: 1
title: IMS registration with AKA
clause: TS 34.229-1 C.20, TS 34.229-5 A.3
parameters: { sos: present }
steps:
  - id: 1
    expect: REGISTER
    fields:
      request_uri: sip:$network.ims_domain
      from: sip:${ue.imsi}@$network.ims_domain
      contact.sos: $sos
      route: absent
      security_client: { starts_with: ipsec-3gpp }
      qci: 5
  - { id: 2, expect: 401 REGISTER, fields: { auth.algorithm: AKAv1-MD5, security_server: present } }
  - id: 2A
    title: The USIM asks for resynchronisation, if it is ahead of the registrar
    optional: true
    steps:
      - { id: 1, expect: REGISTER, fields: { auth.auts: present } }
      - { id: 2, expect: 401 REGISTER }
  - { id: 3, expect: REGISTER, fields: { contact.sos: $sos, auth.response: present, security_verify: present } }
  - { id: 4, expect: 200 REGISTER }
