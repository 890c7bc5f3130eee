<?xml version="1.0" encoding="utf-8"?>
<population>
<person id="ann">
<plan selected="no"><activity type="h" link="31" end_time="05:00:00"/><leg mode="car"/><activity type="w" link="12"/></plan>
<plan selected="yes">
<activity type="h" link="31" end_time="06:00"/>
<leg mode="car"><route type="links" start_link="31" end_link="23" trav_time="undefined">31 12 23</route></leg>
<activity type="w" link="23" max_dur="00:10:00"/>
<leg mode="walk" trav_time="00:05:00"/>
<activity type="s" x="1010" y="990" max_dur="00:01:00"/>
<leg mode="car"/>
<activity type="h" link="31"/>
</plan>
</person>
<person id="bob"><plan><activity type="h" link="31" end_time="06:00:01"/><leg mode="car"/><activity type="w" link="12"/></plan></person>
</population>
