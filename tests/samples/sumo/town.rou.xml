<routes>
<route id="short" edges="ab bc"/>
<routeDistribution id="either"><route refId="short" probability="3"/><route edges="ab bd dc" probability="1"/></routeDistribution>
<vehicle id="car" depart="0" route="short"/>
<vehicle id="line" depart="0" type="tram"><route edges="track"/></vehicle>
<trip id="round" depart="0:02:30" fromTaz="centre" to="ce"/>
<flow id="even" begin="1000" end="1600" vehsPerHour="60" from="bd" to="dc"/>
<interval begin="2000" end="6000"><flow id="mixed" number="400" route="either"/></interval>
<flow id="random" begin="7000" end="11000" period="exp(0.1)"><route edges="ce"/></flow>
<flow id="chance" begin="7000" end="11000" probability="0.1" fromJunction="D" toJunction="C"/>
</routes>
