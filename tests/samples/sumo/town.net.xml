<net>
<location netOffset="-500000.00,-3900000.00" projParameter="+proj=utm +zone=54 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"/>
<edge id=":B_0" function="internal"><lane speed="5" length="9"/></edge>
<edge id="ab" from="A" to="B"><lane allow="pedestrian" speed="50" length="100"/><lane speed="10" length="100"/></edge>
<edge id="bc" from="B" to="C"><lane speed="10" length="100"/></edge>
<edge id="bd" from="B" to="D" shape="100,0 120,50 150,80"><lane speed="10" length="150"/></edge>
<edge id="dc" from="D" to="C"><lane speed="10" length="150"/></edge>
<edge id="ce" from="C" to="E"><lane speed="10" length="100"/></edge>
<edge id="track" from="A" to="E"><lane allow="tram" speed="10" length="300"/></edge>
<tlLogic id="light" type="static" programID="0" offset="0"><phase duration="30" state="GG"/><phase duration="30" state="rr"/></tlLogic>
<junction id="A" x="0" y="0"/><junction id="B" type="traffic_light" x="100" y="0"/><junction id="C" x="200" y="0"/>
<junction id="D" x="150" y="80"/><junction id="E" x="300" y="0"/>
<connection from="ab" to="bc" fromLane="1" toLane="0" tl="light" linkIndex="0"/>
<connection from="ab" to="bd" fromLane="1" toLane="0" tl="light" linkIndex="1"/>
<connection from="bd" to="dc" fromLane="0" toLane="0"/>
<connection from="dc" to="ce" fromLane="0" toLane="0"/>
</net>
