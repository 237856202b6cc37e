<?xml version="1.0" encoding="UTF-8"?>
<!-- A PSAP that acknowledges an eCall's MSD, and then asks for a new one. Its voice is SIPp's -rtp_echo. -->
<scenario name="psap-ecall">
  <recv request="INVITE" rrs="true">
    <action>
      <ereg regexp="^INVITE urn:service:sos.ecall" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="cid:([^>]*)" search_in="hdr" header="Call-Info:" check_it="true" assign_to="seen,msd"/>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="caller"/>
      <ereg regexp=".*" search_in="hdr" header="To:" assign_to="service"/>
    </action>
  </recv>
  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=psap[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    [last_Record-Route:]
    Contact: <sip:psap@[local_ip]:[local_port];transport=[transport]>
    Recv-Info: EmergencyCallData.eCall.MSD
    Call-Info: <cid:ack@psap.invalid>;purpose=EmergencyCallData.Control
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 8
    a=rtpmap:8 PCMA/8000

    --part
    Content-Type: application/EmergencyCallData.Control+xml
    Content-ID: <ack@psap.invalid>
    Content-Disposition: by-reference

    <?xml version="1.0" encoding="UTF-8"?>
    <EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">
    <ack received="true" ref="[$msd]"/>
    </EmergencyCallData.Control>
    --part--
  ]]></send>
  <recv request="ACK"/>
  <!-- The scenario checks the speech first. -->
  <pause milliseconds="2000"/>
  <send retrans="500"><![CDATA[
    INFO [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    [routes]
    Max-Forwards: 70
    From:[$service];tag=psap[call_number]
    To:[$caller]
    Call-ID: [call_id]
    CSeq: 1 INFO
    Info-Package: EmergencyCallData.eCall.MSD
    Content-Disposition: Info-Package
    Call-Info: <cid:request@psap.invalid>;purpose=EmergencyCallData.Control
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/EmergencyCallData.Control+xml
    Content-ID: <request@psap.invalid>
    Content-Disposition: by-reference

    <?xml version="1.0" encoding="UTF-8"?>
    <EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">
    <request action="send-data" datatype="eCall.MSD"/>
    </EmergencyCallData.Control>
    --part--
  ]]></send>
  <recv response="200"/>
  <recv request="INFO">
    <action>
      <ereg regexp="Info-Package: EmergencyCallData.eCall.MSD" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <recv request="BYE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <Reference variables="seen"/>
</scenario>
