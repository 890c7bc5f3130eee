"""Judges recorded calls by the IAM policies in deploy/aws.yaml."""

import re
from fnmatch import fnmatchcase

import yaml
from proxy import BUCKET, Call

from harness import DEPLOY

RESOURCES = yaml.safe_load((DEPLOY / "aws.yaml").read_text())["Resources"]
STATEMENTS = {
    "MASTER": RESOURCES["MasterPolicy"]["Properties"]["PolicyDocument"]["Statement"],
    "DETACHED": RESOURCES["MasterRolePolicy"]["Properties"]["PolicyDocument"]["Statement"],
    "WORKER": RESOURCES["WorkerRole"]["Properties"]["Policies"][0]["PolicyDocument"]["Statement"],
}
EC2 = "arn:aws:ec2:region:account:"
NAMES = {
    "AWS::Partition": "aws",
    "AWS::Region": "region",
    "AWS::AccountId": "account",
    "Bucket.Arn": f"arn:aws:s3:::{BUCKET}",
    "WorkerRole.Arn": "arn:aws:iam::account:role/worker",
    "MasterRole.Arn": "arn:aws:iam::account:role/master",
    "WorkerGroup": "sg-*",
}


def listed(value):
    values = value if isinstance(value, list) else [value]
    return [
        re.sub(r"\${(.+?)}", lambda m: NAMES[m[1]], v["Fn::Sub"]) if "Fn::Sub" in v else v
        for v in values
    ]


def allows(caller, action, resource, context):
    def applies(statement):
        conditions = statement.get("Condition", {}).get("StringLike", {})
        return (
            action in listed(statement["Action"])
            and any(fnmatchcase(resource, pattern) for pattern in listed(statement["Resource"]))
            and all(
                any(fnmatchcase(context.get(key, ""), pattern) for pattern in listed(patterns))
                for key, patterns in conditions.items()
            )
        )

    return any(applies(statement) for statement in STATEMENTS[caller])


def tags_of(form):
    """The tags that a launch asks for, by kind of resource."""
    tags = {}
    for key, value in form.items():
        if match := re.fullmatch(r"(TagSpecification\.\d+)\.Tag\.\d+\.Key", key):
            kind = form[f"{match[1]}.ResourceType"]
            tags.setdefault(kind, {})[value] = form[key.removesuffix("Key") + "Value"]
    return tags


def linked_role(service):
    """What an account's first use of a service needs."""
    context = {"iam:AWSServiceName": f"{service}.amazonaws.com"}
    return (
        "iam:CreateServiceLinkedRole",
        f"arn:aws:iam::account:role/aws-service-role/{service}",
        context,
    )


def needs(call, aws):
    """Each action, resource and context that a call is checked for."""
    if call.action.startswith("s3:"):
        yield call.action, f"arn:aws:s3:::{call.resource}", {}
    elif call.action == "ec2:RunInstances":
        form, tags = call.form, tags_of(call.form)
        yield call.action, f"arn:aws:ec2:region::image/{form['ImageId']}", {}
        yield call.action, f"{EC2}subnet/{form.get('NetworkInterface.1.SubnetId')}", {}
        yield call.action, f"{EC2}security-group/{form['NetworkInterface.1.SecurityGroupId.1']}", {}
        spot = ["spot-instances-request"] if "InstanceMarketOptions.MarketType" in form else []
        if spot:
            yield linked_role("spot")
        for kind in ["instance", "volume", "network-interface", *spot]:
            asked = {f"aws:RequestTag/{key}": value for key, value in tags.get(kind, {}).items()}
            yield call.action, f"{EC2}{kind}/new", asked
            yield "ec2:CreateTags", f"{EC2}{kind}/new", {"ec2:CreateAction": "RunInstances"}
        role = (
            "MasterRole.Arn"
            if "master" in form["IamInstanceProfile.Name"].lower()
            else "WorkerRole.Arn"
        )
        yield "iam:PassRole", NAMES[role], {"iam:PassedToService": "ec2.amazonaws.com"}
    elif call.action == "ec2:CreateLaunchTemplate":
        asked = {
            f"aws:RequestTag/{key}": value
            for key, value in tags_of(call.form)["launch-template"].items()
        }
        yield call.action, f"{EC2}launch-template/new", asked
        yield (
            "ec2:CreateTags",
            f"{EC2}launch-template/new",
            {"ec2:CreateAction": "CreateLaunchTemplate"},
        )
    elif call.action == "ec2:DeleteLaunchTemplate":
        yield (
            call.action,
            f"{EC2}launch-template/old",
            {"aws:ResourceTag/tidewarp:run": call.form["LaunchTemplateName"]},
        )
    elif (group := call.form.get("AutoScalingGroupName")) and "Describe" not in call.action:
        yield (
            call.action,
            f"arn:aws:autoscaling:region:account:autoScalingGroup:1:autoScalingGroupName/{group}",
            {},
        )
        if call.action == "autoscaling:CreateAutoScalingGroup":
            # It checks that its caller could launch from the template.
            yield linked_role("autoscaling")
            yield (
                "ec2:RunInstances",
                f"{EC2}launch-template/old",
                {"aws:ResourceTag/tidewarp:run": group},
            )
            yield from needs(Call(call.caller, "ec2:RunInstances", "*", aws.template(group)), aws)
    elif instance := call.form.get("InstanceId.1") or call.form.get("InstanceId"):
        tags = tags_of(aws.machines[instance].form)["instance"]
        yield (
            call.action,
            f"{EC2}instance/{instance}",
            {f"aws:ResourceTag/{k}": v for k, v in tags.items()},
        )
    else:
        yield call.action, "*", {}


def denied(aws):
    return [
        (c.caller, *need)
        for c in aws.calls
        for need in needs(c, aws)
        if not allows(c.caller, *need)
    ]
