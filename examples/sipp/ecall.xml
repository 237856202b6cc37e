<?xml version="1.0" encoding="UTF-8"?>
<!-- An eCall, whose binary MSD must be acknowledged as received. -->
<scenario name="ecall">
  <send retrans="500"><![CDATA[
    INVITE urn:service:sos.ecall.automatic SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag=caller[call_number]
    To: <urn:service:sos.ecall.automatic>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:caller@[local_ip]:[local_port];transport=[transport]>
    Call-Info: <cid:msd@car.invalid>;purpose=EmergencyCallData.eCall.MSD
    Recv-Info: EmergencyCallData.eCall.MSD
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 97
    a=rtpmap:97 AMR-WB/16000/1
    a=fmtp:97 octet-align=1

    --part
    Content-Type: application/EmergencyCallData.eCall.MSD
    Content-ID: <msd@car.invalid>
    Content-Disposition: by-reference;handling=optional

    \x03\x24\x10\x1a\x01\xc6\x14\xa2\x87\x3c\x52\xab\xa8\x70\x01\x00\x10\x08\x9a\xf1\x66\x28\x5c\x59\xa4\xc8\x64\x08\xfe\x29\xc1\x6c\x01\x05\x40\x10\xf0\x10
    --part--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp="received=.true" search_in="body" check_it="true" assign_to="seen"/>
      <ereg regexp="ref=.msd@car.invalid" search_in="body" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    [routes]
    Max-Forwards: 70
    From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag=caller[call_number]
    To: <urn:service:sos.ecall.automatic>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    [routes]
    Max-Forwards: 70
    From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag=caller[call_number]
    To: <urn:service:sos.ecall.automatic>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <Reference variables="seen"/>
</scenario>
